"""The typefaces. They come with two of the dependencies, so nothing is fetched from elsewhere."""

import io
import os
import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path

import platformdirs

_FILES = {
    "text": ("fontpkg-inter", "fontpkg_inter/files/Inter[opsz,wght].ttf"),
    # Browsers set brackets and fractions properly only with a mathematical font, which many systems lack.
    "math": ("ziamath", "ziamath/fonts/STIXTwoMath-Regular.ttf"),
}
FONTS = tuple(_FILES)
# Western European, Greek, subscripts and common signs. For others base.css fetches the whole font.
_COMMON = "20-7E,A0-FF,391-3C9,3D5,2010-2027,2032,2070-209C,2190-2199,2212,221A,221E,2248,2264,2265,2713"
_FEATURES = ("kern", "tnum", "ccmp", "mark", "cv08")


def font_file(name: str) -> Path:
    """The TrueType file of one of `FONTS`."""
    package, path = _FILES[name]
    return Path(str(distribution(package).locate_file(path)))


@cache
def common_text_font() -> bytes:
    """The text font's common characters as WOFF2, a sixth of its size. Subsetting takes over a second."""
    folder = Path(os.environ.get("EPINOISE_CACHE_DIR") or platformdirs.user_cache_dir("epinoise"))
    cached_file = (
        folder / f"text-{version('fontpkg-inter')}-{zlib.crc32(repr((_COMMON, _FEATURES)).encode()):x}.woff2"
    )
    with suppress(OSError):
        font = cached_file.read_bytes()
        if font and int.from_bytes(font[8:12]) == len(font):  # the header states the file's length
            return font
    font = _subset()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        cached_file.write_bytes(font)
    return font


def _subset() -> bytes:
    from fontTools import subset

    options = subset.Options(flavor="woff2", layout_features=list(_FEATURES))
    font = subset.load_font(font_file("text"), options)
    subsetter = subset.Subsetter(options)
    written = io.BytesIO()
    subsetter.populate(unicodes=subset.parse_unicodes(_COMMON))
    subsetter.subset(font)
    subset.save_font(font, written, options)
    return written.getvalue()
