"""Stage 2: Ward's method counts the clusters, k-means forms them, and a logit routes to them."""

import warnings

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from fitting.arrays import Floats, Ints
from fitting.three_stage.model import Plane, rounded

_LEAST_CLUSTERS = (2, 4, 8)
_WARD_ROWS = 1000
"""Ward's method takes memory and time by the square of the rows, so it sees a sample."""
_ROUTING_ROWS = 4000
_ROWS_PER_INPUT = 5
_ROUTING_SHARPNESS = 300.0
"""Inverse penalty on the logit's mean loss. Soft borders keep the prediction smooth."""


def count_clusters(heights: Floats, least: int, most: int) -> int:
    """The number of clusters left before the largest jump in the height of Ward's merges."""
    last = heights[::-1][least - 2 : most]
    return int(np.argmax(last[:-1] - last[1:])) + least


def divisions(
    inputs: Floats, target: Floats, max_clusters: int, rng: np.random.Generator
) -> list[list[Plane]]:
    """Ways to divide the rows, coarse first, each as one routing plane a cluster.

    Ward's largest jump is nearly always the last, to two clusters, so the largest from four up
    and from eight up are offered too. Clusters are formed on the inputs (one row each) and the
    target together. A new row has no target, which is why it takes a classifier to place it.
    """
    most = min(max_clusters, len(target) // (_ROWS_PER_INPUT * (len(inputs) + 1)))
    if most < 2:
        return []
    sample = rng.permutation(len(target))[:_ROUTING_ROWS]
    points = np.vstack([inputs, target])[:, sample].T
    spread = points.std(axis=0)
    standard = (points - points.mean(axis=0)) / np.where(spread > 0, spread, 1)
    seen = standard[:_WARD_ROWS]
    tree = ward(seen)
    counts = {count_clusters(tree[:, 2], n, most) for n in _LEAST_CLUSTERS if n <= most}

    found = []
    for count in sorted(counts):
        groups = fcluster(tree, count, "maxclust")
        centres = np.array([seen[groups == group].mean(axis=0) for group in np.unique(groups)])
        with warnings.catch_warnings():
            # A rough division serves: the clusters are fitted to the routing as it comes out.
            warnings.simplefilter("ignore", ConvergenceWarning)
            labels = KMeans(len(centres), init=centres, n_init=1).fit_predict(standard)
            if planes := _routing(points[:, :-1], labels):
                found.append(planes)
    return found


def _routing(points: Floats, labels: Ints) -> list[Plane]:
    """Clusters too small to fit a plane to are left to their neighbours."""
    sizeable = np.bincount(labels)[labels] >= 2 * (points.shape[1] + 1)
    if len(np.unique(labels[sizeable])) < 2:
        return []
    # A weight on each row does what `C` does, which newer scikit-learn deprecates.
    weights = np.full(sizeable.sum(), _ROUTING_SHARPNESS / len(labels))
    logit = LogisticRegression().fit(points[sizeable], labels[sizeable], weights)
    planes = [rounded(row) for row in np.column_stack([logit.intercept_, logit.coef_])]
    # With two classes there is one plane, the second's against the first.
    return planes if len(planes) > 1 else [(0.0,) * len(planes[0]), *planes]
