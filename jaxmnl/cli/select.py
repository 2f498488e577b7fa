"""`jaxmnl select`."""

from dataclasses import replace

from jaxmnl.cli import flags
from jaxmnl.cli.output import check_outputs, print_json
from jaxmnl.frames.options.select import SelectOptions
from jaxmnl.reports.terminal import note, progress, show


def command(options: SelectOptions, *, out: flags.Out = None, json: flags.Json = False) -> None:
    """Choose the next comparisons to ask, given the answers so far.

    Fill in the column `chosen` of the file that this writes, and give it back as a log.

    \b
    Example:
      jaxmnl select replies.csv --embeddings x.npy --pool prompt --size 2 --sets 100 --out 1.csv
      jaxmnl select replies.csv --embeddings x.npy --pool prompt --size 2 --sets 100 \\
        --log 1.csv --out 2.csv
    """
    from jaxmnl.frames.select import select_table
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.io.inputs.log import log_sources
    from jaxmnl.reports.select import select_document, select_summary

    logs = log_sources(options.log)
    inputs = [options.catalog, options.embeddings, options.prior, options.questionnaire, *logs]
    check_outputs(inputs, out=out)
    with progress("Selecting") as update:
        result = select_table(**vars(replace(options, progress=update)))
    note(result.notes)
    if out:
        write_table(result.sets, out)
    if json:
        print_json(select_document(result))
    else:
        show(*select_summary(result, list_sets=out is None))
    note([f"Wrote {out}."] if out else [])
