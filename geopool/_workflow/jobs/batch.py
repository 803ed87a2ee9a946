"""Pools many tiles or dates with the same settings, and picks up where an earlier run stopped."""

import threading
import warnings
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from geopool._core.pooling.rules import find_rule
from geopool._cubes.budget import BUDGET
from geopool._cubes.context_vars import set_during
from geopool._cubes.provenance import inputs_of
from geopool._cubes.threads import JOB_LIMITS, JobLimits, threads
from geopool._errors import GeopoolError, GeopoolWarning, InputError, Message, hint, join_words
from geopool._io.files.atomic import clear_abandoned
from geopool._io.files.chunking import chunk_bytes
from geopool._io.files.locks import locked
from geopool._io.files.paths import absolute, exists, is_url, locate
from geopool._io.formats.table import for_output
from geopool._workflow.jobs import file_patterns, receipts
from geopool._workflow.jobs.inputs import files_in
from geopool._workflow.jobs.pool import PoolJob, PoolSummary
from geopool._workflow.jobs.receipts import Receipt

# Warnings are caught for the whole process, so one tile at a time is planned.
_PLANNING = threading.Lock()


@dataclass(frozen=True)
class Tile:
    """One job of a batch."""

    name: str
    job: PoolJob

    @property
    def output(self) -> str:
        """The first of the job's outputs."""
        return next(iter(self.job.outputs().values()))


@dataclass(frozen=True)
class TileResult:
    """What became of a tile. `skipped` means that its output was already finished."""

    tile: str
    output: str
    status: Literal["pooled", "skipped", "unmatched", "failed"]
    error: Exception | str | None = None
    warnings: tuple[Warning | str, ...] = ()
    summary: PoolSummary | None = None


def find_tiles(template: PoolJob) -> list[Tile]:
    """A tile for each set of field values that any source has a file for."""
    for output in template.outputs().values():
        fields = _checked_fields(template, output)
        for_output(output)
    find_rule(template.parameters.rule or "linear")
    complete = [p for p in files_in(template.sources) if file_patterns.fields_of(p) == fields]
    found = {pattern: file_patterns.find_matches(pattern) for pattern in complete}
    if empty := [pattern for pattern, values in found.items() if not values]:
        raise InputError(f"No file fits {join_words(empty)}. Check the folder and the suffix.")
    jobs = {values: _fill_job(template, values) for values in sorted(set().union(*found.values()))}
    # The outputs of an earlier run may fit a source's pattern. They are no tiles.
    outputs = Counter(_resolve(file) for job in jobs.values() for file in job.outputs().values())
    if twice := [output for output, count in outputs.items() if count > 1]:
        raise InputError(f"Several tiles would write {twice[0]}. Put text between the fields.")
    tiles = []
    for values, job in jobs.items():
        clashes = [file for file in job.files() if _resolve(file) in outputs]
        if not clashes:
            tiles.append(Tile(" ".join(value for _, value in values), job))
        elif clash := next((f for f in clashes if not exists(receipts.place_of(f))), None):
            raise InputError(f"An output would overwrite the input {clash}. Choose another name.")
    return tiles


def _resolve(file: str) -> str:
    return absolute(locate(file))


def _checked_fields(template: PoolJob, output: str) -> set[str]:
    fields = file_patterns.fields_of(output)
    used = set().union(*map(file_patterns.fields_of, template.files()))
    if not used:
        raise InputError("No source has a field. Write the names as in rf/{tile}.tif.")
    if absent := used - fields:
        names = join_words(f"{{{name}}}" for name in sorted(absent))
        raise InputError(f"The output {output} needs {names}, or tiles would share it.")
    if fields not in [file_patterns.fields_of(pattern) for pattern in files_in(template.sources)]:
        raise InputError(f"No source has all the fields of the output {output}.")
    return fields


def _fill_job(template: PoolJob, values: file_patterns.Values) -> PoolJob:
    return template.with_paths(lambda pattern: file_patterns.fill_fields(pattern, values))


def run_tiles(
    tiles: Sequence[Tile], *, overwrite: bool = False, client: Any = None
) -> Generator[TileResult, None, None]:
    """Run tiles side by side, on threads or on a cluster, and give each outcome as it comes."""
    if client is not None:
        yield from _on_cluster(tiles, overwrite, client)
        return
    stop = threading.Event()
    at_once = max(1, min(threads(), len(tiles)))
    budget = (plan := BUDGET.get()) and plan.shared_by(at_once, threads())
    share = JobLimits(threads() // at_once, chunk_bytes(), stop.is_set, budget)
    pool = ThreadPoolExecutor(at_once)
    try:
        futures = [pool.submit(run_tile, tile, overwrite, share) for tile in tiles]
        yield from (future.result() for future in as_completed(futures))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(tiles: Sequence[Tile], overwrite: bool, client: Any) -> Iterator[TileResult]:
    import distributed

    budget = (plan := BUDGET.get()) and plan.shared_by(plan.most, plan.most)
    share = JobLimits(1, chunk_bytes(), budget=budget)
    portable = [replace(tile, job=tile.job.with_paths(_resolve)) for tile in tiles]
    futures = client.map(run_tile, portable, overwrite=overwrite, share=share, pure=False)
    submitted = dict(zip(futures, tiles, strict=True))
    for future in distributed.as_completed(futures):
        tile = submitted[future]
        try:
            yield replace(future.result(), output=tile.output)
        except distributed.KilledWorker:
            yield TileResult(tile.name, tile.output, "failed", "Each worker that tried it died.")


def run_tile(tile: Tile, overwrite: bool, share: JobLimits) -> TileResult:
    """Pool one tile, unless it is finished. Whatever goes wrong concerns this tile alone."""
    budget = share.budget and replace(share.budget)
    try:
        if absent := [file for file in tile.job.files() if not exists(file)]:
            lack = f"There is no {join_words(absent)}."
            return TileResult(tile.name, tile.output, "unmatched", lack)
        with set_during(JOB_LIMITS, share), set_during(BUDGET, budget), ExitStack() as stack:
            # Another batch may be at this tile. Once it is done, we find its receipts.
            for output in sorted(set(map(_resolve, tile.job.outputs().values()))):
                if not is_url(output):
                    lock = Path(receipts.place_of(output)).with_suffix(".lock")
                    stack.enter_context(locked(lock, share.stopped))
            return _run(tile, overwrite)
    except (GeopoolError, OSError) as error:
        return TileResult(tile.name, tile.output, "failed", Message(error))
    except Exception as error:
        return TileResult(tile.name, tile.output, "failed", f"{type(error).__name__}: {error}")


def _is_finished(file: str, digest: str, overwrite: bool) -> bool:
    output = locate(file)
    if not exists(output):
        return False
    earlier = Receipt.load(receipts.place_of(output))
    if earlier and earlier.is_for(digest, output):
        if not is_url(output):
            clear_abandoned(Path(output))
        return True
    if not overwrite:
        raise InputError(
            f"{file} exists, but was not made from these inputs and options. ",
            hint("Pass {overwrite} to replace it.", overwrite=True),
        )
    return False


def _run(tile: Tile, overwrite: bool) -> TileResult:
    outputs = tile.job.outputs()
    digests = {kind: receipts.digest_of(tile.job, kind) for kind in outputs}
    job = tile.job.without([k for k in outputs if _is_finished(outputs[k], digests[k], overwrite)])
    if not job.outputs():
        return TileResult(tile.name, tile.output, "skipped")
    job.check(overwrite=overwrite)
    with _PLANNING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeopoolWarning)
        cube, tally = job.plan()
    side_files = receipts.side_stamps(job, inputs_of(cube))

    def record(kind: str, finished: Path | str) -> None:
        receipt = Receipt(digests[kind], side_files, receipts.stamp(str(finished)))
        receipt.save(receipts.place_of(outputs[kind]))

    # The receipt comes first, so that no crash can leave an output that we would not recognize.
    summary = job.write(cube, tally, overwrite=overwrite, on_complete=record)
    for kind, output in job.outputs().items():
        if is_url(locate(output)):
            record(kind, output)
    notes = tuple(note.message for note in caught if isinstance(note.message, GeopoolWarning))
    return TileResult(tile.name, tile.output, "pooled", None, notes, summary)
