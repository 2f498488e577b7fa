"""What every layer builds on: records, statuses, arguments and compilation."""
