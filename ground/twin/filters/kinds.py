"""The twin's filter for each value of the key `filter.kind`."""

from sigmasat.ground.twin.filters.ekf import Ekf
from sigmasat.ground.twin.filters.enkf import Enkf
from sigmasat.ground.twin.filters.ensemble import Ensemble
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.filters.kf import Kf
from sigmasat.ground.twin.filters.plain_ekf import PlainEkf
from sigmasat.ground.twin.filters.plain_kf import PlainKf
from sigmasat.ground.twin.filters.plain_ukf import PlainUkf
from sigmasat.ground.twin.filters.ukf import Ukf

TWIN_FILTERS: dict[str, type[Filter]] = {
    "kf": Kf,
    "ekf": Ekf,
    "ukf": Ukf,
    "ensemble": Ensemble,
    "enkf": Enkf,
    "plain_kf": PlainKf,
    "plain_ekf": PlainEkf,
    "plain_ukf": PlainUkf,
}
