"""The HTML page that ``Fit.report`` writes."""
