"""Reading tables, and turning time series into independent events or maxima."""

__all__: list[str] = []
