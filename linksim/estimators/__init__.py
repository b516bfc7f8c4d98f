"""Channel estimators, group-based shrinkage of any estimate, and its bounds."""

from linksim.estimators.base import ChannelEstimator
from linksim.estimators.bayes import GseBayes
from linksim.estimators.bounds import mse_bound, mse_surface, oracle_factors, sce_variance
from linksim.estimators.groups import group_sizes
from linksim.estimators.sce import PerBinRls, Sce
from linksim.estimators.shrinkage import GseAt, GseEb
from linksim.estimators.shrunk_sce import GseAtSce, GseEbSce, GseOracleSce

__all__ = [
    "ChannelEstimator",
    "GseAt",
    "GseAtSce",
    "GseBayes",
    "GseEb",
    "GseEbSce",
    "GseOracleSce",
    "PerBinRls",
    "Sce",
    "group_sizes",
    "mse_bound",
    "mse_surface",
    "oracle_factors",
    "sce_variance",
]
