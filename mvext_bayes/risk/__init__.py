"""Treaties, distortions, premiums and premium principles."""

__all__: list[str] = []
