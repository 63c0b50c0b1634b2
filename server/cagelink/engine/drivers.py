"""Makes a driver from what a user wrote."""

import asyncio
from typing import Any, TypeVar

from cagelink.engine.specs import DriverSpec, validated
from cagelink.errors import Invalid
from cagelink_drivers import DriverError, Output, Source
from cagelink_drivers.registry import Registry

DriverT = TypeVar("DriverT", Source[Any], Output[Any])


async def load(registry: Registry[DriverT], name: str) -> type[DriverT]:
    try:
        # A first import takes long enough to make other cages' stimuli late.
        return await asyncio.to_thread(registry.load, name)
    except DriverError as error:
        raise refusal(error, "driver") from error


async def build(registry: Registry[DriverT], spec: DriverSpec) -> DriverT:
    driver = await load(registry, spec.driver)
    return driver(validated(driver.options_model, spec.options, "options"))


def refusal(error: DriverError, field: str) -> Invalid:
    """Its last sentence is the remedy."""
    cause, _, remedy = str(error).rpartition(". ")
    return Invalid(f"{cause}.", remedy, field)


def explain(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, DriverError):
        return str(error)
    return f"The driver failed unexpectedly ({error!r}). If this goes on, report it."
