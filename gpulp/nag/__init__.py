"""The handle interface of NAG's e04mtc, over gpulp's solver. NAG is not involved in it."""

from gpulp.nag.codes import Fail, NagError
from gpulp.nag.handle import Answer, Handle
from gpulp.nag.option_file import OptionFile, read_options

__all__ = ["Answer", "Fail", "Handle", "NagError", "OptionFile", "read_options"]
