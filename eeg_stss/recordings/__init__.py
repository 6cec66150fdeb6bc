"""From files to evoked responses and their trials: formats, channel names and positions."""
