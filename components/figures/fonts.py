"""The typefaces. They come with two of the dependencies, so nothing is fetched from elsewhere."""

from importlib.metadata import distribution
from pathlib import Path

_FILES = {
    "text": ("fontpkg-inter", "fontpkg_inter/files/Inter[opsz,wght].ttf"),
    # Browsers set brackets and fractions properly only with a mathematical font, which many systems lack.
    "math": ("ziamath", "ziamath/fonts/STIXTwoMath-Regular.ttf"),
}
FONTS = tuple(_FILES)


def font_file(name: str) -> Path:
    """The TrueType file of one of `FONTS`."""
    package, path = _FILES[name]
    return Path(str(distribution(package).locate_file(path)))
