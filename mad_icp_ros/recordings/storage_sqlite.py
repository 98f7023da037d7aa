"""The sqlite3 files of ROS 2 bags. These columns are the same in every version of the schema."""

import contextlib
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from . import sqlite_pages
from .source import Topic

KIND = "ROS 2 bag (sqlite3)"
MAGIC = b"SQLite format 3\0"


def index(path: Path) -> list[Topic]:
    with _connect(path) as database:
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
        topics = _topics(database)
    return [topic._replace(messages=counts.get(key, 0)) for key, topic in topics.items()]


def read(path: Path, names: Collection[str]) -> Iterator[tuple[Topic, bytes]]:
    with _connect(path) as database:
        topics = _topics(database)
        # The data is fetched apart, so that sorting never holds it.
        order = database.execute("SELECT id, topic_id FROM messages ORDER BY timestamp, id")
        for row_id, topic_id in order:
            if topic_id in topics and topics[topic_id].name in names:
                query = database.execute("SELECT data FROM messages WHERE id = ?", (row_id,))
                yield topics[topic_id], bytes(query.fetchone()[0])


def walk(path: Path) -> Iterator[tuple[Topic, bytes]]:
    with _connect(path) as database:
        database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than it claims
        topics = _topics(database)
    with path.open("rb") as file:
        for row in sqlite_pages.rows(file):
            match row:  # no other table has this shape: id, topic_id, timestamp, data
                case [None, int(topic_id), int(), bytes(data)]:
                    yield topics[topic_id], data


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {key: Topic(str(name), str(kind), str(form)) for key, name, kind, form in rows}


def _connect(path: Path) -> contextlib.closing[sqlite3.Connection]:
    # A recorder that was killed leaves its last messages in a log, which `immutable` would ignore.
    log = path.with_name(path.name + "-wal")
    mode = "mode=ro" if log.exists() and log.stat().st_size else "immutable=1"
    uri = f"{path.absolute().as_uri()}?{mode}"
    return contextlib.closing(sqlite3.connect(uri, uri=True, check_same_thread=False))
