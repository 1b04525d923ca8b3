"""The model of posterior.py for NUTS, by NumPyro or by nutpie with PyMC: `posterior_peers.py PEER DATA SEED OUT`.

The unknowns are the logs of the stock's share of K, as Meyer and Millar have them. Each peer imports only its own.
"""

import json
import sys
from pathlib import Path

import numpy as np

CHAINS, WARM_UP, DRAWS = 4, 400, 1500
START = {"K": 250.0, "r": 0.3, "iq": 4.0, "process": 300.0, "survey": 100.0}


def expected_logs(maths, logs, r, catch_shares):
    shares = maths.exp(logs[:-1])
    later = maths.log(maths.maximum(shares + r * shares * (1 - shares) - catch_shares[:-1], 0.01))
    return maths.concatenate([np.zeros(1), later])


def by_numpyro(catch, index, seed):
    import jax
    import numpyro
    from numpyro import distributions as laws
    from numpyro.diagnostics import effective_sample_size
    from numpyro.infer import MCMC, NUTS, init_to_value

    def within(name, law, low, high):
        value = numpyro.sample(name, laws.Uniform(low, high))
        numpyro.factor(f"prior of {name}", law.log_prob(value))
        return value

    def model():
        capacity = within("K", laws.LogNormal(5.042905, 3.7603664**-0.5), 10, 1000)
        r = within("r", laws.LogNormal(-1.38, 3.845**-0.5), 0.01, 1.2)
        iq = within("iq", laws.Gamma(0.001, 0.001), 0.5, 100)
        process = numpyro.sample("process", laws.Gamma(3.785518, 0.010223))
        survey = numpyro.sample("survey", laws.Gamma(1.708603, 0.008613854))
        logs = numpyro.sample("logs", laws.ImproperUniform(laws.constraints.real, (), index.shape))
        steps = laws.Normal(expected_logs(jax.numpy, logs, r, catch / capacity), process**-0.5)
        numpyro.factor("steps", steps.log_prob(logs).sum())
        numpyro.sample("index", laws.Normal(logs + jax.numpy.log(capacity / iq), survey**-0.5), obs=np.log(index))

    numpyro.set_host_device_count(CHAINS)  # so that it compiles once for all
    numpyro.enable_x64()
    kernel = NUTS(model, init_strategy=init_to_value(values=START | {"logs": np.log(index / index[0])}))
    chains = MCMC(kernel, num_warmup=WARM_UP, num_samples=DRAWS, num_chains=CHAINS, progress_bar=False)
    chains.run(jax.random.PRNGKey(seed))
    return chains.get_samples(group_by_chain=True), effective_sample_size


def by_nutpie(catch, index, seed):
    import arviz
    import nutpie
    import pymc

    def within(name, law, low, high):
        value = pymc.Uniform(name, low, high, initval=START[name])
        pymc.Potential(f"prior of {name}", pymc.logp(law, value))
        return value

    with pymc.Model() as model:
        capacity = within("K", pymc.LogNormal.dist(5.042905, 3.7603664**-0.5), 10, 1000)
        r = within("r", pymc.LogNormal.dist(-1.38, 3.845**-0.5), 0.01, 1.2)
        iq = within("iq", pymc.Gamma.dist(0.001, 0.001), 0.5, 100)
        process, survey = pymc.Gamma("process", 3.785518, 0.010223), pymc.Gamma("survey", 1.708603, 0.008613854)
        logs = pymc.Flat("logs", shape=index.shape, initval=np.log(index / index[0]))
        steps = pymc.Normal.dist(expected_logs(pymc.math, logs, r, catch / capacity), process**-0.5)
        pymc.Potential("steps", pymc.logp(steps, logs).sum())
        pymc.Normal("index", logs + pymc.math.log(capacity / iq), survey**-0.5, observed=np.log(index))
    compiled = nutpie.compile_pymc_model(model)
    trace = nutpie.sample(compiled, tune=WARM_UP, draws=DRAWS, chains=CHAINS, seed=seed, progress_bar=False)
    return trace.posterior, arviz.ess


if __name__ == "__main__":
    peer, file, seed, out = sys.argv[1:]
    _, catch, index = np.loadtxt(file, delimiter=",", skiprows=1).T
    draws, ess_of = {"NumPyro": by_numpyro, "nutpie": by_nutpie}[peer](catch, index, int(seed))
    ess = min(float(ess_of(np.log(np.asarray(draws[name])))) for name in START)
    Path(out).write_text(json.dumps({"ess": ess, "K": float(np.median(draws["K"]))}))
