"""The sqlite3 files of ROS 2 bags. These columns are the same in every version of the schema."""

import contextlib
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from . import sqlite_pages
from .bag_contents import Contents, Entry, Extent, contents_of
from .source import Topic

KIND = "ROS 2 bag (sqlite3)"
MAGIC = b"SQLite format 3\0"

_DATA = "SELECT CAST(ifnull(data, '') AS BLOB) FROM messages WHERE id = ?"


def index(path: Path) -> Contents:
    query = "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY 1"
    with _connect(path) as database:
        extents = {key: Extent(*map(int, numbers)) for key, *numbers in database.execute(query)}
        topics = _topics(database)
    return contents_of((topic, extents.get(key, Extent(0))) for key, topic in topics.items())


def read(path: Path, names: Collection[str]) -> Iterator[Entry]:
    with _connect(path) as database:
        topics = _topics(database)
        # The data is fetched apart, so that sorting never holds it.
        order = database.execute(
            "SELECT id, topic_id, timestamp FROM messages ORDER BY timestamp, id"
        )
        for row_id, topic_id, time_ns in order:
            if topic_id in topics and topics[topic_id].name in names:
                query = database.execute(_DATA, (row_id,))
                yield Entry(topics[topic_id], int(time_ns), query.fetchone()[0])


def walk(path: Path) -> Iterator[Entry]:
    with _connect(path) as database:
        database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than it claims
        topics = _topics(database)
    with path.open("rb") as file:
        for row in sqlite_pages.rows(file):
            match row:  # no other table has this shape: id, topic_id, timestamp, data
                case [None, int(topic_id), int(time_ns), bytes(data)]:
                    yield Entry(topics[topic_id], time_ns, data)


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {key: Topic(str(name), str(kind), str(form)) for key, name, kind, form in rows}


def _connect(path: Path) -> contextlib.closing[sqlite3.Connection]:
    # A recorder that was killed leaves its last messages in a log, which `immutable` would ignore.
    log = path.with_name(path.name + "-wal")
    mode = "mode=ro" if log.exists() and log.stat().st_size else "immutable=1"
    uri = f"{path.absolute().as_uri()}?{mode}"
    return contextlib.closing(sqlite3.connect(uri, uri=True, check_same_thread=False))
