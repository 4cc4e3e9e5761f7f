"""The twin's filter for each value of the key `filter.kind`."""

from sigmasat.ground.filters.ekf import Ekf
from sigmasat.ground.filters.enkf import Enkf
from sigmasat.ground.filters.ensemble import Ensemble
from sigmasat.ground.filters.filter import Filter
from sigmasat.ground.filters.kf import Kf
from sigmasat.ground.filters.plain_ekf import PlainEkf
from sigmasat.ground.filters.plain_kf import PlainKf
from sigmasat.ground.filters.plain_ukf import PlainUkf
from sigmasat.ground.filters.ukf import Ukf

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
