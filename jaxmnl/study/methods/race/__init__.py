"""The assumption `nothing`: a race among finalists, each judged on its own customers."""
