"""Pickled results may name this module as the home of `ControlRun`."""

from bifmap.control.controller import ControlRun as ControlRun
