"""A tracker's record, joined to a recording."""

from fastapi import APIRouter

router = APIRouter(tags=["behaviour"])
