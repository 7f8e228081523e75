"""Critical values, as marks on the sliders and sentences on the verdict cards."""

from typing import Any

from components.context import Context


def critical_marks(ctx: Context) -> dict[str, Any] | None:
    return None
