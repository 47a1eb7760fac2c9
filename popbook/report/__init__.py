"""A forecast as a report for readers who are no demographers: a page, a PDF and a workbook."""
