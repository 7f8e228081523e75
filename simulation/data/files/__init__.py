"""From a file's bytes to rows of text cells: archives, workbooks, encodings and separators."""
