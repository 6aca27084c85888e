"""What `Result.plot` returns."""

import html
import os
from pathlib import Path

from moead_ad.atomic import replace_file
from moead_ad.errors import InputError
from moead_ad.presentation.designs import Designs

PLOT_SUFFIXES = (".html", ".htm", ".png", ".pdf", ".svg")


class Plot:
    """A notebook shows it as the interactive page."""

    def __init__(self, designs: Designs) -> None:
        self._designs = designs

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as .html, or a picture of the objectives as .png, .pdf or .svg."""
        if not isinstance(path, str | os.PathLike) or "://" in str(path):
            raise InputError(f"A plot needs the path of a local file, not {path!r:.200}.")
        suffix = Path(path).suffix.lower()
        if suffix not in PLOT_SUFFIXES:
            raise InputError(
                f"Cannot tell the format of {path}. End it in .html, .png, .pdf or .svg."
            )
        if suffix.startswith(".htm"):
            content = self._page().encode()
        else:
            from moead_ad.presentation.image import render_image

            content = render_image(self._designs, suffix[1:])
        try:
            replace_file(Path(path).expanduser().resolve(), content)
        except (OSError, RuntimeError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"Cannot write {path}: {cause}. Choose another path.") from None

    def __repr__(self) -> str:
        return f"<Plot of {len(self._designs.F):,} designs. To see it, save('front.html')>"

    def _repr_html_(self) -> str:
        # In a frame of its own, the page and the notebook cannot touch each other.
        return (
            '<iframe title="Designs" sandbox="allow-scripts allow-downloads" width="100%" '
            f'height="720" style="border: 0" srcdoc="{html.escape(self._page())}"></iframe>'
        )

    def _page(self) -> str:
        from moead_ad.presentation.page import render_page

        return render_page(self._designs)
