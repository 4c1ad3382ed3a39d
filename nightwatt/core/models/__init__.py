"""The model of expected use, change detection, and the regressions that the topics share."""
