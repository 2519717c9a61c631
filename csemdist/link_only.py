"""A way to compile the functions that only compiled code calls, in a fraction of the time.

numba optimises each function with all that it calls, and makes machine code of that. Its callers then do the same with
copies of it. So a kernel that lies five calls deep is compiled five times, and only the last is ever run.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):
    """Code that is kept for its callers to link in, and never becomes machine code itself."""

    def _optimize_final_module(self) -> None:
        """The function that Python calls is optimised, with this code in it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # This keeps a copy.
        for function in self.get_defined_functions():
            function.linkage = "available_externally"
        super()._finalize_final_module()


class LinkOnlyCompiler(Compiler):
    """numba's usual pipeline, into such a library."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
