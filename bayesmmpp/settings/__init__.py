"""Typed settings and priors, read from TOML."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.settings._book import BookSettings
    from bayesmmpp.settings._calendar import BurstSettings, ClockSettings
    from bayesmmpp.settings._files import (
        DEFAULT_MODEL,
        ConfigSource,
        ModelSource,
        load_config,
        load_settings,
        model_names,
        overlay,
        read_toml,
        validate,
        with_book_tables,
    )
    from bayesmmpp.settings._input import (
        RARE_ROLES,
        BondLayout,
        CurveLayout,
        DecisionLayout,
        FxLayout,
        InputSettings,
        Layout,
        PositionLayout,
        PriceLayout,
        RateLayout,
        TimedLayout,
    )
    from bayesmmpp.settings._priors import GAIN_RANGE, KAPPA_TAILS, Priors
    from bayesmmpp.settings._settings import FlowSettings, PriceSettings, SamplerSettings, Settings
    from bayesmmpp.settings._table import Table
else:
    __getattr__, __dir__ = front_door(__name__)
