"""A layer over one folder that makes this process a client of an awkward shared disk. Workers load it as a preload.

It refuses locks and hard links. It remembers for a time that a file was absent, whatever its folder's listing says. It
may also show the files of other processes late, and until then give their old content.
"""

import builtins
import errno
import fcntl
import io
import os
import time


def install(root, remembers=0.0, lags=0.0, patch=setattr):
    plain_open, plain_listdir, plain_walk, plain_replace = builtins.open, os.listdir, os.walk, os.replace
    own, absent, contents = {}, {}, {}

    def is_within(path):
        return isinstance(path, str | os.PathLike) and os.fspath(path).startswith(str(root))

    def is_late(path):
        try:
            written = os.stat(path)
        except OSError:
            return False
        return os.path.isfile(path) and own.get(path) != written.st_ino and time.time() - written.st_mtime < lags

    def note_own(path):
        own[path] = os.stat(path).st_ino
        absent.pop(path, None)

    def open_file(path, mode="r", *arguments, **options):
        if not is_within(path):
            return plain_open(path, mode, *arguments, **options)
        path = os.fspath(path)
        if mode != "rb":
            file = plain_open(path, mode, *arguments, **options)
            note_own(path)
            return file
        if time.monotonic() > absent.get(path, 0):
            if not is_late(path):
                contents.pop(path, None)
                if os.path.exists(path):
                    with plain_open(path, "rb") as file:
                        contents[path] = file.read()
            if path in contents:
                return io.BytesIO(contents[path])
            absent[path] = time.monotonic() + remembers
        raise FileNotFoundError(errno.ENOENT, "No such file or directory", path)

    def shown(folder, names):
        paths = {name: os.path.join(folder, name) for name in names}
        return [name for name, path in paths.items() if not is_within(path) or path in contents or not is_late(path)]

    def listdir(folder="."):
        return shown(folder, plain_listdir(folder)) if is_within(folder) else plain_listdir(folder)

    def walk(folder, **options):
        return ((parent, folders, shown(parent, names)) for parent, folders, names in plain_walk(folder, **options))

    def replace(source, target):
        if is_within(target):
            own[os.fspath(target)] = os.stat(source).st_ino
            absent.pop(os.fspath(target), None)
        plain_replace(source, target)

    def refuse(number):
        def refused(*_, **__):
            raise OSError(number, os.strerror(number))

        return refused

    patch(builtins, "open", open_file)
    patch(os, "listdir", listdir)
    patch(os, "walk", walk)
    patch(os, "replace", replace)
    patch(os, "link", refuse(errno.EOPNOTSUPP))
    patch(fcntl, "flock", refuse(errno.ENOSYS))
    patch(fcntl, "lockf", refuse(errno.ENOLCK))
