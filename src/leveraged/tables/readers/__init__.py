"""From a file to named columns: one module for each format, or each tool's export."""
