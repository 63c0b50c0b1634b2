"""Define what a program outside the engine says about why it wants a stimulus."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from cagelink_drivers import Options

MAX_VALUES, _MAX_TEXT = 16, 200
_MAX_EXACT = 2**53  # a browser and a spreadsheet round larger whole numbers


def _plain(value: Any) -> Any:
    if isinstance(value, str) and len(value) <= _MAX_TEXT and value.isprintable():
        return value
    if value is None or (isinstance(value, int | float) and abs(value) <= _MAX_EXACT):
        return value
    raise ValueError(
        f"A value is a finite number up to 9e15, true, false, null, or one line of up to "
        f"{_MAX_TEXT} characters"
    )


Values = Annotated[
    dict[
        Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")],
        Annotated[Any, AfterValidator(_plain)],
    ],
    Field(max_length=MAX_VALUES),
]


class CallCause(Options):
    """The sample that made a program call for a stimulus, and what the program saw in it."""

    sample_time_s: float | None = Field(
        default=None, description="The sample's Unix time, as a live block gives it."
    )
    device_time: int | None = Field(
        default=None,
        ge=-_MAX_EXACT,
        le=_MAX_EXACT,
        description="The sample's stamp on the device's clock, as the recording has it.",
    )
    values: Values = Field(
        default={}, description="Up to 16 numbers or short texts, to record with the decision."
    )
