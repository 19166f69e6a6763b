"""The base of every structured message."""

from pydantic import BaseModel, ConfigDict

VERSION = 1
"""Of the interface. Both ends of a link compare it before anything else."""


class Record(BaseModel):
    """Plain, typed data. Unknown keys are passed over, so that a later version may add some."""

    model_config = ConfigDict(
        frozen=True, defer_build=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
