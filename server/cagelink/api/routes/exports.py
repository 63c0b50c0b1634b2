"""Exports, as jobs."""

from fastapi import APIRouter

router = APIRouter(tags=["exports"])
