"""Starting the web page. This module can be imported without the extra that the page needs."""

from collections.abc import Callable
from importlib.util import find_spec

from planner.errors import InputError
from planner.schema.rules import Whole
from planner.schema.table import checked


def serve(
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    browser: bool = False,
    ready: Callable[[str], object] = print,
) -> None:
    """Serve the web page until interrupted. It needs the extra ``web``.

    Parameters
    ----------
    host
        The address to listen on. With the default, only this machine can reach the page. It has no password.
    port
        The port to listen on; 0 takes any that is free.
    browser
        Whether to open the page in the default browser.
    ready
        Called with the page's address, once it can be opened.

    Examples
    --------
    >>> import longplan as lp
    >>> lp.serve(port=8765, browser=True)  # doctest: +SKIP
    """
    port = checked("port", port, Whole(0, 65_535))
    if find_spec("shiny") is None:
        raise InputError(
            "The web page needs Shiny for Python, which is not installed. Where longplan is installed, run: "
            'pip install "longplan[web]"'
        )
    from longplan.web.hosting import host_page

    host_page(host, port, browser=browser, ready=ready)
