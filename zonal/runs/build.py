"""What tells two installs of zonal apart, which their version numbers may not."""

import hashlib
import re
from pathlib import Path

import zonal
from zonal.lp.kernel import kernels


def _source_digest() -> str:
    """The same wherever, and with whichever line endings, the package was installed."""
    root, hashed = Path(zonal.__file__).parent, hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*")):
        if re.fullmatch(r"[\w/]+\.(py|c|h)", name):  # and not an editor's hidden copy
            hashed.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:10]


# Taken at import, since an upgrade on disk does not change a process that is running.
SOURCE = _source_digest()


def description() -> str:
    slower = ", which are slower; install with a C compiler for the others" * (kernels() == "Python")
    return f"zonal {zonal.__version__}\nsource {SOURCE}, {kernels()} kernels{slower}"
