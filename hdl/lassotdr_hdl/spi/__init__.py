"""From the SPI pins to the engine's ports: words, frames, and the bridge that carries them out."""
