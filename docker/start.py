"""Starts `pathalign` in a container of docker-compose.yml, as the owner of the clone.

Docker makes a missing ./results for root, and a container's own user is rarely the one who owns the clone. So a
container starts as root, hands that folder to the owner, and becomes the owner before anything of pathalign runs.
"""

import os
import sys
from pathlib import Path

#: The mounts: a file of the clone, the clone's ./results, and the volume of the join token.
OWNED, RESULTS, TOKENS = Path("/run/clone-owner"), Path("/results"), Path("/run/pathalign")


def hand_over(uid: int, gid: int) -> None:
    for folder in (RESULTS, RESULTS / "compose"):
        if folder.lstat().st_uid == 0:
            os.chown(folder, uid, gid, follow_symlinks=False)
    for path in (TOKENS, *TOKENS.iterdir()):
        os.chown(path, uid, gid, follow_symlinks=False)


def main(command: str, *arguments: str) -> None:
    owner = OWNED.stat()
    if command == "bs":
        hand_over(owner.st_uid, owner.st_gid)
        if count := os.environ.get("PATHALIGN_MS"):
            arguments = ("--set", f"population.count={count}", *arguments)
    os.setgroups([])
    os.setgid(owner.st_gid)
    os.setuid(owner.st_uid)
    # That user has no home and no name in the image.
    os.execvpe("pathalign", ["pathalign", command, *arguments], os.environ | {"HOME": "/tmp", "USER": "pathalign"})


if __name__ == "__main__":
    main(*sys.argv[1:])
