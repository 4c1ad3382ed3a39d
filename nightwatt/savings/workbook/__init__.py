"""A project's workbook, whose formulas redo the reported figures."""
