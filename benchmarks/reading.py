"""Reading a million rows, and a tenth of them, with `csemdist inspect`, beside pandas on the same file."""

import resource
import sys

from common import peak_of, print_machine, scratch, sized, some

import numpy as np

SOURCES, FREQUENCIES = 1000, 10


def write_csv(path, rows):
    index, values = np.arange(rows), np.random.default_rng(0).normal(0, 1e-13, (3, rows))
    columns = (
        0.25 * (1 + index % FREQUENCIES),
        50.5 * (index // FREQUENCIES % SOURCES),
        1000 * (index // (FREQUENCIES * SOURCES)),
    )
    header = "frequency,component,tx_x,tx_y,tx_z,tx_azimuth,rx_x,rx_y,rx_z,real,imag,error"
    np.savetxt(
        path,
        np.transpose([*columns, *values[:2], abs(values[2])]),
        "%g,Ex,%.1f,0,470,0,%d,0,500,%.8e,%.8e,%.4e",
        header=header,
        comments="",
    )
    return "import pandas, sys; pandas.read_csv(sys.argv[1])"


def write_emdata(path, rows):
    index, receivers = np.arange(rows), rows // (2 * FREQUENCIES * SOURCES)
    lines = [
        "Format: EMData_2.2",
        f"# CSEM Frequencies: {FREQUENCIES}",
        *(str(0.25 * (1 + k)) for k in range(FREQUENCIES)),
    ]
    lines += [f"# Transmitters: {SOURCES}", *(f"0 {50.5 * k} 470 90 0 0 edipole" for k in range(SOURCES))]
    lines += [
        f"# CSEM Receivers: {receivers}",
        *(f"0 {1000 * k} 500 0 0 0 0" for k in range(receivers)),
        f"# Data: {rows}",
    ]
    indices = np.unravel_index(index // 2, (FREQUENCIES, SOURCES, receivers))
    columns = [np.where(index % 2, 24, 28), *np.add(indices, 1), np.random.default_rng(0).normal(-12, 1, rows)]
    np.savetxt(
        path, np.transpose(columns), "%7d %7d %7d %7d %14.6f       0.017372", header="\n".join(lines), comments=""
    )
    return rf"import pandas, sys; pandas.read_csv(sys.argv[1], sep='\\s+', header=None, skiprows={len(lines)})"


def cost_of(*command):
    """A command's CPU seconds, and its greatest resident memory in MB."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    _, megabytes = peak_of(*command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, megabytes


def main():
    print_machine()
    print("| Format | 100,000 rows | 1,000,000 rows | Ratio | Times pandas' |\n" + "|---" * 5 + "|")
    with scratch() as folder:
        for name, write in some([("CSV", write_csv), ("EMData", write_emdata)]):
            ours = []
            for rows in sized((100_000, 1_000_000), (20_000,)):
                peer = write(folder / "data", rows)
                ours.append(cost_of(sys.executable, "-m", "csemdist", "inspect", folder / "data"))
            cells = " | ".join(f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in ours)
            print(
                f"| {name} | {cells} | {ours[-1][0] / ours[0][0]:.1f} | "
                f"{ours[-1][0] / cost_of(sys.executable, '-c', peer, folder / 'data')[0]:.1f} |"
            )


if __name__ == "__main__":
    main()
