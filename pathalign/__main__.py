"""The `pathalign` command."""

import os

#: The matrices are small and the processes many, so a second BLAS thread only slows everything down.
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    try:
        from pathalign.cli.app import run_command_line

        run_command_line()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
