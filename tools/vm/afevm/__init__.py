# SPDX-License-Identifier: GPL-2.0
"""Builds and boots the virtual scanner board. tools/vm/run is the front end."""
