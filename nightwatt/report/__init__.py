"""The morning report: static pages that work offline. Everything here is private."""
