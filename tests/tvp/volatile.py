"""Series with a changing noise, and their likelihood by methods that share no code with ours."""

import numpy as np
from scipy import special, stats

import bayes_regime as br
from bayes_regime.results.fit import solution_of
from tests import reference
from tests.samples import QUIET, any_trouble


def log_variances(rng, rows, persistence=0.95, step=0.3):
    h = rng.normal(size=rows) * step
    h[0] /= np.sqrt(1 - persistence**2)
    for t in range(1, rows):
        h[t] += persistence * h[t - 1]
    return h


def returns(rng, rows, **law):
    return np.exp(log_variances(rng, rows, **law) / 2) * rng.normal(size=rows)


def fall(rng, rows=300, before=5.0, after=1.0):
    """A regression with constant coefficients, whose noise changes halfway."""
    x = rng.normal(size=(rows, 1))
    return 1 + 2 * x[:, 0] + np.repeat([before, after], rows // 2) * rng.normal(size=rows), x


def dense_filter(y, params):
    """Without coefficients, on 600 fixed points of h: log densities, distribution functions, and
    the points with their predicted, filtered and smoothed chances.
    """
    phi, step = params["volatility_persistence"], params["volatility_sigma"]
    h = np.linspace(-14, 14, 600)
    move = stats.norm.pdf(h, phi * h[:, None], step) * (h[1] - h[0])
    errors = stats.t(params["nu"]) if "nu" in params else stats.norm()
    scale = params["sigma"] * np.exp(h / 2)
    densities = np.nan_to_num(errors.pdf(y[:, None] / scale) / scale, nan=1.0)
    predicted = [stats.norm.pdf(h, 0, step / np.sqrt(1 - phi**2)) * (h[1] - h[0])]
    filtered = []
    for density in densities:
        filtered.append(predicted[-1] * density / (predicted[-1] @ density))
        predicted.append(filtered[-1] @ move)
    predicted, smoothed = np.array(predicted[:-1]), [filtered[-1]]
    for t in range(len(y) - 2, -1, -1):
        smoothed.append(filtered[t] * (move @ (smoothed[-1] / (predicted[t + 1] + 1e-300))))
    chances = {"predicted": predicted, "filtered": np.array(filtered)}
    chances["smoothed"] = np.array(smoothed[::-1])
    below = (predicted * errors.cdf(y[:, None] / scale)).sum(axis=1)
    return np.log((predicted * densities).sum(axis=1)), below, scale, chances


def particle_filter(y, x, params, rng, size=20_000, start=None):
    """A Kalman filter for each particle of the variance: the log-likelihood, and the last
    coefficients' mean. ``start`` is their prior variance; the default is all but diffuse.
    """
    phi, step = params.get("volatility_persistence", 0), params.get("volatility_sigma", 0)
    h, width = rng.normal(size=size) * step / np.sqrt(1 - phi**2), x.shape[1]
    a, p = np.zeros((size, width)), np.tile((start or 1e7) * np.eye(width), (size, 1, 1))
    total = 0.0
    for t in range(len(y)):
        h = phi * h + step * rng.normal(size=size)
        noise = params["sigma"] ** 2 * np.exp(h)
        if "nu" in params:
            noise = noise * params["nu"] / rng.chisquare(params["nu"], size)
        p = p + np.diag(np.square(params["state_sigma"]))
        m = p @ x[t]
        v, f = y[t] - a @ x[t], m @ x[t] + noise
        a, p = a + m * (v / f)[:, None], p - m[:, :, None] * m[:, None] / f[:, None, None]
        log_weight = -0.5 * (np.log(2 * np.pi * f) + v**2 / f)
        total += (special.logsumexp(log_weight) - np.log(size)) * bool(start or t >= width)
        marks = (np.arange(size) + rng.random()) / size
        kept = np.minimum(np.searchsorted(special.softmax(log_weight).cumsum(), marks), size - 1)
        h, a, p = h[kept], a[kept], p[kept]
    return total, a.mean(axis=0)


def pound():
    y = reference.table("pound_dollar")["ret"].to_numpy()
    return y - y.mean()


def as_in_kim_shephard_and_chib(**sampling):
    """Posterior means for the pound. A `Prior` cannot state theirs, so near ones are reweighted."""
    near = {
        "sigma": br.Prior("LogNormal", mu=0, sigma=np.sqrt(10) / 2),
        "volatility_persistence": br.Prior("Beta", alpha=10, beta=1.5),
        "volatility_sigma": br.Prior("InverseGamma", alpha=10, beta=1.1),
    }
    model = br.TVP(intercept=False, volatility="stochastic", priors=near)
    with any_trouble():
        posterior = solution_of(model.fit(pound(), **QUIET, cores=1, **sampling)).draws
    beta, phi, sigma = (posterior[name] for name in near)
    weight = stats.beta.pdf((phi + 1) / 2, 20, 1.5) / stats.beta.pdf(phi, 10, 1.5)
    weight *= sigma * stats.invgamma.pdf(sigma**2, 2.5, scale=0.025)
    weight /= stats.invgamma.pdf(sigma, 10, scale=1.1)
    draws = {"beta": beta, "phi": phi, "sigma": sigma}
    return {name: np.average(values, weights=weight) for name, values in draws.items()}
