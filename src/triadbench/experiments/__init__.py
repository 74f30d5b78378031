"""The experiments that a config can name: settings in, datasets out."""
