"""Brier scores on published geology. docs/data.md says where to get the images.

    GEOPOOL_TEST_DATA=... python benchmarks/accuracy.py [models | wells]

"models", the default, has 12 trials under forward models that the defaults were not tuned on.
"wells" has 15: each image with few, some and many wells, and an attribute like inverted seismic.

One half of each image is the truth, and the other is the training image. Cells at wells are not
scored. The rival is gradient boosting on geopool's filter bank and on kriged indicators; it does
not see the training image.
"""

import argparse
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from real_cases import folder
from scipy.ndimage import convolve1d, gaussian_filter, gaussian_filter1d
from scipy.spatial.distance import cdist
from scipy.stats import norm, rankdata
from sklearn.ensemble import HistGradientBoostingClassifier

import geopool as gp
from geopool._core.spatial.filter_bank import bank

#: The part of each image that is used, the axis that is halved, and the number of wells.
IMAGES = {
    "Strebelle": (np.s_[:, :], 0, 100),
    "Concrete": (np.s_[::2, ::2], 1, 150),
    "Dunes": (np.s_[:, :], 0, 60),
    "Jha2014": (np.s_[:30, 10:90, :40], 1, 10),
    "WestCoastAfrica": (np.s_[30:90, :40, :40], 0, 15),
}


def standard(values):
    return (values - values.mean()) / values.std()


def noise(shape, rng):
    """Of variance 1, mostly correlated."""
    smooth = standard(gaussian_filter(rng.normal(size=shape), 2.5))
    return standard(smooth + 0.4 * rng.normal(size=shape))


def blurred(impedance, rng):
    return standard(gaussian_filter(impedance, 1.5)) + 0.7 * noise(impedance.shape, rng)


def ricker(impedance, rng):
    """Amplitudes, with a peak period of ten layers."""
    reflectivity = np.diff(impedance, axis=0, prepend=impedance[:1])
    squared = (np.pi * np.arange(-12, 13) / 10) ** 2
    traces = convolve1d(reflectivity, (1 - 2 * squared) * np.exp(-squared), axis=0)
    return standard(gaussian_filter(traces, (0, 1, 1))) + 0.5 * noise(traces.shape, rng)


def regional_trend(impedance, rng):
    y, x = np.indices(impedance.shape)[-2:]
    return blurred(impedance, rng) + 2 * standard(x + 0.5 * y)


def depth_trend(impedance, rng):
    return blurred(impedance, rng) + 2 * standard(np.sqrt(np.indices(impedance.shape)[0] + 5))


def footprint(impedance, rng):
    """Stripes in gain and in level, along lines that are six cells apart."""
    stripes = np.sin(2 * np.pi * np.arange(impedance.shape[-1]) / 6)
    return blurred(impedance, rng) * (1 + 0.3 * stripes) + 1.2 * stripes


def skewed(impedance, rng):
    return np.exp(blurred(impedance, rng)) + 0.2 * rng.normal(size=impedance.shape)


def no_signal(impedance, rng):
    return noise(impedance.shape, rng)


def inverted(impedance, rng, mistie=0):
    """In 3D it lacks the lowest vertical frequencies, and is `mistie` layers off the wells."""
    signal = gaussian_filter(impedance, 1.5)
    if signal.ndim == 3:
        band = signal - 0.7 * gaussian_filter1d(signal, 6, axis=0)
        signal = band[np.maximum(np.arange(len(band)) - mistie, 0)]
    return standard(signal) + rng.uniform(0.5, 1.3) * noise(signal.shape, rng)


TRIALS = [
    (ricker, "Jha2014"),
    (ricker, "WestCoastAfrica"),
    (depth_trend, "Jha2014"),
    (depth_trend, "WestCoastAfrica"),
    (regional_trend, "Strebelle"),
    (regional_trend, "Dunes"),
    (footprint, "Concrete"),
    (footprint, "Jha2014"),
    (skewed, "Strebelle"),
    (skewed, "Concrete"),
    (no_signal, "Dunes"),
    (no_signal, "WestCoastAfrica"),
]


def by_model():
    for forward, name in TRIALS:
        yield f"{forward.__name__}, {name}", forward, name, IMAGES[name][2]


def by_wells():
    """Every second trial in 3D is mistied by two layers."""
    for name in ("Strebelle", "Concrete", "Dunes"):
        for count in (30, 100, 300):
            yield f"{name}, {count} wells", inverted, name, count
    for number, (name, count) in enumerate(product(("Jha2014", "WestCoastAfrica"), (5, 15, 40))):
        mistie = 2 * (number % 2)
        label = f"{name}, {count} wells" + (", mistied" if mistie else "")
        yield label, partial(inverted, mistie=mistie), name, count


SETS = {"models": by_model, "wells": by_wells}


def as_grid(values):
    dims = tuple("zyx"[-values.ndim :])
    coords = {dim: np.arange(float(n)) for dim, n in zip(dims, values.shape, strict=True)}
    return xr.DataArray(values, coords, dims)


def kriged_indicators(indicators, drilled):
    """Simple kriging of (z, y, x, facies), layer by layer. Each well is kriged from the others.

    The covariance is exponential, with the two scales that predict left-out wells best.
    """
    cells, at = np.argwhere(np.ones_like(drilled)), np.argwhere(drilled)
    known = indicators[:, drilled]
    mean = known.mean(axis=(0, 1))

    def solve(scales):
        covariance = np.exp(-cdist(at / scales, at / scales)) + 0.05 * np.eye(len(at))
        inverse = np.linalg.inv(covariance)
        dual = inverse @ (known - mean)
        return dual, dual / np.diag(inverse)[:, None]

    choices = [(s, s * ratio) for s in (2, 4, 8, 16) for ratio in (0.5, 1, 2)]
    scales = min(choices, key=lambda each: (solve(each)[1] ** 2).sum())
    dual, errors = solve(scales)
    kriged = mean + np.exp(-cdist(cells / scales, at / scales)) @ dual
    kriged = kriged.reshape(indicators.shape)
    kriged[:, drilled] = known - errors
    return kriged


def boosting(truth, attribute, drilled):
    """The probabilities (..., facies) of shallow trees, which suit so few samples."""
    facies, count = truth.reshape(-1, *drilled.shape), truth.max() + 1
    scores = norm.ppf(rankdata(attribute) / (attribute.size + 1)).reshape(facies.shape)
    copies = np.moveaxis(bank(scores, np.zeros(facies.shape), truth.ndim == 3), 0, -1)
    features = np.concatenate([copies, kriged_indicators(np.eye(count)[facies], drilled)], -1)
    model = HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=60,
        max_depth=3,
        min_samples_leaf=10,
        l2_regularization=5,
        max_features=0.3,
        random_state=0,
    )
    model.fit(features[:, drilled].reshape(-1, features.shape[-1]), facies[:, drilled].ravel())
    p = np.zeros((truth.size, count))
    p[:, model.classes_] = model.predict_proba(features.reshape(truth.size, -1))
    return p.reshape(*truth.shape, count)


def trial(forward, name, count, rng):
    """The Brier score of each method."""
    part, axis, _ = IMAGES[name]
    image = gp.open_grid(folder("truths") / f"{name}.gslib.gz").values[part]
    codes = np.unique(image, return_inverse=True)[1].reshape(image.shape)
    truth, analog = np.array_split(codes, 2, axis)
    facies, like = np.arange(truth.max() + 1), as_grid(np.ones(truth.shape))
    attribute = forward(rng.permutation(facies).astype(float)[truth], rng)
    drilled = np.zeros(truth.shape[-2:], bool)
    drilled.flat[rng.choice(drilled.size, count, replace=False)] = True
    y, x = (xr.DataArray(index, dims="well") for index in np.nonzero(drilled))
    wells = as_grid(truth).isel(x=x, y=y).to_dataframe("facies").reset_index()

    def integrated(context):
        sources = {
            "wells": gp.sources.Wells(),
            "attribute": gp.sources.Attribute(as_grid(attribute), context=context),
            "image": gp.sources.TrainingImage(as_grid(analog)),
        }
        return gp.integrate(wells, sources, grid=like)

    def values(cube):
        cube = cube.reindex(facies=facies, fill_value=0).broadcast_like(like)
        return cube.transpose(*like.dims, "facies").values

    result = integrated(True)
    predictions = {
        "prior": values(result.prior),
        "context=False": values(integrated(False).cube),
        "geopool": values(result.cube),
        "boosting": boosting(truth, attribute, drilled),
    }
    observed = np.eye(len(facies))[truth]
    return {k: ((p - observed) ** 2).sum(-1)[..., ~drilled].mean() for k, p in predictions.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="?", choices=SETS, default="models")
    warnings.simplefilter("ignore", gp.GeopoolWarning)
    rows = {}
    for seed, (label, *settings) in enumerate(SETS[parser.parse_args().trials]()):
        rows[label] = trial(*settings, np.random.default_rng(seed))
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
