"""The model of posterior.py for NUTS, on JAX: `posterior_peers.py PEER DATA SEED OUT`.

The unknowns are the logs of the stock's share of K, as Meyer and Millar have them.
"""

import json
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.flatten_util import ravel_pytree
from numpyro import distributions as laws
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value
from numpyro.infer.util import initialize_model

jax.config.update("jax_enable_x64", True)
CHAINS, WARM_UP, DRAWS = 4, 400, 1500
START = {"K": 250.0, "r": 0.3, "iq": 4.0, "process": 300.0, "survey": 100.0}


def within(name, law, low, high):
    value = numpyro.sample(name, laws.Uniform(low, high))
    numpyro.factor(f"prior of {name}", law.log_prob(value))
    return value


def model(catch, index):
    capacity = within("K", laws.LogNormal(5.042905, 3.7603664**-0.5), 10, 1000)
    r = within("r", laws.LogNormal(-1.38, 3.845**-0.5), 0.01, 1.2)
    iq = within("iq", laws.Gamma(0.001, 0.001), 0.5, 100)
    process = numpyro.sample("process", laws.Gamma(3.785518, 0.010223))
    survey = numpyro.sample("survey", laws.Gamma(1.708603, 0.008613854))
    logs = numpyro.sample("logs", laws.ImproperUniform(laws.constraints.real, (), index.shape))
    shares = jnp.exp(logs[:-1])
    expected = jnp.log(jnp.maximum(shares + r * shares * (1 - shares) - catch[:-1] / capacity, 0.01))
    numpyro.factor("steps", laws.Normal(jnp.append(0, expected), process**-0.5).log_prob(logs).sum())
    numpyro.sample("index", laws.Normal(logs + jnp.log(capacity / iq), survey**-0.5), obs=np.log(index))


def by_numpyro(data, start, seed):
    kernel = NUTS(model, init_strategy=start)
    chains = MCMC(
        kernel, num_warmup=WARM_UP, num_samples=DRAWS, num_chains=CHAINS, chain_method="vectorized", progress_bar=False
    )
    chains.run(jax.random.key(seed), *data)
    return chains.get_samples(group_by_chain=True)


def by_nutpie(data, start, seed):
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    prepared = initialize_model(jax.random.key(seed), model, model_args=data, init_strategy=start)
    first, unravel = ravel_pytree(prepared.param_info.z)
    both = jax.jit(jax.value_and_grad(lambda x: -prepared.potential_fn(unravel(x))))

    def density(x):
        value, gradient = both(x)
        return float(value), np.asarray(gradient)

    compiled = from_pyfunc(
        len(first),
        lambda: density,
        lambda *_: lambda x: {"x": np.array(x)},
        [np.dtype(float)],
        [first.shape],
        ["x"],
        make_initial_point_fn=lambda _: np.array(first),
    )
    trace = nutpie.sample(compiled, tune=WARM_UP, draws=DRAWS, chains=CHAINS, seed=seed, cores=1, progress_bar=False)
    return jax.vmap(jax.vmap(lambda x: prepared.postprocess_fn(unravel(x))))(trace.posterior["x"].values)


if __name__ == "__main__":
    peer, file, seed, out = sys.argv[1:]
    _, catch, index = np.loadtxt(file, delimiter=",", skiprows=1).T
    start = init_to_value(values=START | {"logs": np.log(index / index[0])})
    draws = {"NumPyro": by_numpyro, "nutpie": by_nutpie}[peer]((catch, index), start, int(seed))
    ess = min(float(effective_sample_size(np.log(np.asarray(draws[name])))) for name in START)
    Path(out).write_text(json.dumps({"ess": ess, "K": float(np.median(draws["K"]))}))
