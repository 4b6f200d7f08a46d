"""Fits the AF network to tapes of made-up tests, by truncated back-propagation through time."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from core.beats.rhythm import STEP_BEATS, RhythmNetwork

BEAT_UNITS, STEP_UNITS, STATE_UNITS = 48, 64, 48
# The tapes are read at this many places at once, and this many steps further for each update.
PLACES, STEPS = 64, 32
LEARNING_RATE, DECAY = 0.008, 0.1


def log_odds(network, state, features, starts_test):
    """As `RhythmNetwork` gives them, and the last state. The first two axes run over steps and places."""
    units = state.shape[1]

    def step(state, given):
        drive, starts = given
        state = jnp.where(starts[:, None], 0, state)
        echo = state @ network.state_weights
        gates = 0.5 + 0.5 * jnp.tanh(0.5 * (drive[:, :-units] + echo[:, :-units]))
        proposed = jnp.tanh(drive[:, -units:] + gates[:, :units] * echo[:, -units:])
        state += gates[:, units:] * (proposed - state)
        return state, state

    beats = jax.nn.relu(features.reshape(-1, features.shape[-1]) @ network.beat_weights + network.beat_bias)
    seen = jax.nn.relu(beats.reshape(starts_test.size, -1) @ network.step_weights + network.step_bias)
    drives = (seen @ network.drive_weights + network.drive_bias).reshape(*starts_test.shape, -1)
    state, states = jax.lax.scan(step, state, (drives, starts_test))
    return states @ network.out_weights + network.out_bias, state


def untrained(random, features):
    def layer(inputs, outputs):
        return random.normal(0, inputs**-0.5, (inputs, outputs)), np.zeros(outputs)

    network = RhythmNetwork(
        *layer(features, BEAT_UNITS),
        *layer(STEP_BEATS * BEAT_UNITS, STEP_UNITS),
        *layer(STEP_UNITS, 3 * STATE_UNITS),
        layer(STATE_UNITS, 3 * STATE_UNITS)[0] / 2,
        random.normal(0, STATE_UNITS**-0.5, STATE_UNITS),
        np.zeros(1),
    )
    # The units start with memories from a few beats to over a hundred long.
    network.drive_bias[STATE_UNITS:-STATE_UNITS] = np.linspace(0, -4, STATE_UNITS)
    return jax.tree.map(np.float32, network)


def fit(tapes, random, updates):
    features, costs, starts_test = map(np.concatenate, zip(*tapes, strict=True))
    sample = features[::200].astype(np.float32)
    mean, spread = sample.mean(axis=(0, 1)), sample.std(axis=(0, 1)).clip(0.2)
    optimizer = optax.chain(
        optax.clip_by_global_norm(0.3),
        optax.adamw(
            lambda update: LEARNING_RATE * jnp.minimum((update + 1) / 100, 1 - update / updates),
            b2=0.99,
            weight_decay=DECAY,
            mask=RhythmNetwork(*(name.endswith("weights") for name in RhythmNetwork._fields)),
        ),
    )

    def loss(network, state, features, costs, starts_test):
        odds, state = log_odds(network, state, (features - mean) / spread, starts_test)
        return jnp.mean(costs[..., 0] * jax.nn.softplus(-odds) + costs[..., 1] * jax.nn.softplus(odds)), state

    @jax.jit
    def improved(network, moments, state, *batch):
        slopes, state = jax.grad(loss, has_aux=True)(network, state, *batch)
        changes, moments = optimizer.update(slopes, moments, network)
        return optax.apply_updates(network, changes), moments, state

    network, state = untrained(random, len(mean)), np.zeros((PLACES, STATE_UNITS), np.float32)
    moments = optimizer.init(network)
    places = np.linspace(0, len(costs), PLACES, endpoint=False, dtype=int)
    for update in range(updates):
        read = places + update * STEPS + np.arange(STEPS)[:, None]
        batch = (each.take(read % len(costs), axis=0) for each in (features, costs, starts_test))
        network, moments, state = improved(network, moments, state, *batch)
    network = jax.tree.map(lambda array: np.array(array, float), network)
    weights = network.beat_weights / spread[:, None]
    network = network._replace(beat_weights=weights, beat_bias=network.beat_bias - mean @ weights)
    return RhythmNetwork(*(array.round(3) for array in network))
