"""Loading a model, at the start or while the daemon runs, and making the source to go with it."""

import logging
from pathlib import Path

from emgd.daemon.config import Config
from emgd.daemon.precompile import load_compiled, precompile
from emgd.daemon.tuning import load_tuning, tuning_file
from emgd.decoder import Decoder
from emgd.decoder.model import read_model
from emgd.errors import InputError
from emgd.files import demo_model
from emgd.sources import Source, create_source

log = logging.getLogger(__name__)


def load_decoder(config: Config, path: Path) -> Decoder:
    """The wearer's tuning comes before the config, and that before the model's own."""
    decoder = load_compiled(
        lambda: Decoder.load(
            path,
            fusion_ms=config.fusion_ms,
            fuser=config.fuser,
            confidence=config.confidence,
            steadiness=config.steadiness,
        )
    )
    if tuning := load_tuning(config):
        listed = ", ".join(f"{key} = {value:g}" for key, value in tuning.items())
        try:
            decoder.tune(**tuning)
            log.info("tuned to %s, as kept in %s", listed, tuning_file(config))
        except InputError as error:
            log.warning("ignoring the tuning in %s: %s", tuning_file(config), error)
    return decoder


def first_decoder(config: Config) -> Decoder | None:
    """None if the daemon is to wait for a model.

    A damaged one is waited out too: calibrating replaces it, and that needs a running daemon.
    """
    path = Path(config.model)
    if config.wait_for_model:
        try:
            read_model(path)
        except InputError as error:
            if isinstance(error.__cause__, FileNotFoundError):
                log.info("there is no model at %s yet: waiting for one", path)
            else:
                log.error("%s Waiting for a model.", error)
            # Compile the kernels now, so that the model loads in a moment when it comes.
            precompile(demo_model())
            return None
    return load_decoder(config, path)


def source_for(config: Config, decoder: Decoder | None) -> Source:
    """One that has no rate or channel count of its own takes the model's."""
    rate, channels = (decoder.rate, decoder.channels) if decoder else (None, None)
    return create_source(config.source, rate=rate, channels=channels, pick=config.channels)
