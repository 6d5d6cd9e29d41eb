"""A turbine's models of normal component temperatures."""

import msgspec


class TemperatureModels(msgspec.Struct, frozen=True, kw_only=True):
    pass
