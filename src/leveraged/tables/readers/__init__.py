"""From a file to named columns: one module for each format."""

# Here, and not beside the readers, so that telling a source's kind imports none of them.
TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt"),
    *(".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"),
    *(".parquet", ".sav", ".zsav", ".dta", ".arff", ".jsonl", ".ndjson"),
    *(".gz", ".zip"),
)
