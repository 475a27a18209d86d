"""Whose tiles lie beneath a map. xyzservices keeps their addresses and their credits."""

from typing import NamedTuple
from urllib.parse import urlsplit

import xyzservices

from spacefill_cli.errors import UsageError, shortened, suggestion
from spacefill_cli.spelling import mention

# OpenStreetMap's own server refuses pages that are opened from a file, and most others want a key.
_USUAL = "OpenTopoMap"
_USUAL_ZOOM = 18


class Tiles(NamedTuple):
    url: str
    credit: str
    """As HTML."""
    most_zoom: int

    @property
    def origin(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc}"


def provider_of(name: str | None) -> Tiles:
    option, name = mention("tiles"), name or _USUAL
    try:
        provider = xyzservices.providers.query_name(name)
    except ValueError:
        hint = suggestion(name, xyzservices.providers.flatten())
        raise UsageError(
            f'{option} knows no "{shortened(name)}".{hint} Give a name from xyzservices, such as Esri.WorldImagery.'
        ) from None
    if provider.requires_token():
        raise UsageError(f"The tiles of {provider.name} need a key. Give {option} others, such as Esri.WorldImagery.")
    return Tiles(provider.build_url(), provider.html_attribution, int(provider.get("max_zoom", _USUAL_ZOOM)))
