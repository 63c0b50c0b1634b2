"""Write one run of a camera's frames into the recordings of the cages that it shows."""

from collections import deque
from contextlib import suppress
from pathlib import Path

from cagelink.store.format.video import Fragment
from cagelink.store.video.writer import SegmentWriter

_RECENT_US = 3_000_000  # a recording is over a second old when its camera hears of it
_MAX_RECENT_FRAMES = 2000
_SYNC_US = 500_000


class Recent(deque[Fragment]):
    """This holds the frames of the last seconds, from a key frame on."""

    def add(self, fragment: Fragment) -> None:
        if len(self) >= _MAX_RECENT_FRAMES:  # a "smart" codec may send no key frame for minutes
            self.clear()
        if fragment.is_key:
            keys = [n for n, each in enumerate(self) if each.is_key]
            old = [n for n in keys if fragment.time_us - self[n].time_us >= _RECENT_US]
            for _ in range(max(old, default=0)):
                self.popleft()
        if self or fragment.is_key:
            self.append(fragment)

    def from_last_key(self) -> list[Fragment]:
        return list(self)[max((n for n, each in enumerate(self) if each.is_key), default=0) :]


class VideoRecorder:
    """A recorder begins a segment when a recording wants one, and ends it at a key frame.

    A recording that begins is given the segment under way, so that it misses no frame. One that
    ends is written to up to the next key frame, unless it was the last.
    """

    def __init__(self, camera: str, header: bytes, zero_us: int) -> None:
        """`zero_us` is the host's time of the run's first frame."""
        self._camera, self.header, self._zero_us = camera, header, zero_us
        self._writer: SegmentWriter | None = None
        self._synced_us, self._written_us = 0, -1
        self.recent = Recent()
        self.written_bytes = 0

    @property
    def recordings(self) -> frozenset[Path]:
        return frozenset(self._writer.segments if self._writer else ())

    def add(self, fragment: Fragment, origins_us: dict[Path, int]) -> None:
        """Take a frame. After an `OSError`, the next call begins a new segment."""
        self.recent.add(fragment)
        try:
            self._write(fragment, origins_us)
        except OSError:
            with suppress(OSError):
                self.close()
            raise

    def _write(self, fragment: Fragment, origins_us: dict[Path, int]) -> None:
        writer = self._writer
        is_over = writer and (writer.is_full_at(fragment) or self.recordings - origins_us.keys())
        if not origins_us or (fragment.is_key and is_over):
            self.close()
        if not origins_us:
            return
        due = [fragment]
        if not self._writer:
            due = [each for each in self.recent if each.time_us > self._written_us]
            if not (due := due[next((n for n, f in enumerate(due) if f.is_key), len(due)) :]):
                return
            self._writer = SegmentWriter(self._camera, self.header, due[0].time_us)
        for path in origins_us.keys() - self._writer.segments.keys():
            with suppress(FileNotFoundError):  # the recording has been deleted
                self._writer.join(path, self._zero_us + self._writer.first_us - origins_us[path])
        if not self._writer.segments:
            self._writer = None
            return
        for each in due:
            self._written_us = each.time_us
            self._writer.append(each)
            self.written_bytes += len(each.content)
        if fragment.time_us - self._synced_us >= _SYNC_US:
            self._synced_us = fragment.time_us
            self._writer.sync()

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()
