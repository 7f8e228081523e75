"""The release, kept low among the layers so that reports can name it."""

VERSION = "1.0.0"
