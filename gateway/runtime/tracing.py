"""W3C trace context, and spans for OpenTelemetry.

A trace travels as the text of its `traceparent`. Without an exporter that text is passed on as it
came, and the SDK is never imported.
"""

import asyncio
import os
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager, nullcontext
from dataclasses import dataclass

from opentelemetry.trace import Span, SpanKind, StatusCode, Tracer, set_span_in_context
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from contracts.settings import SettingsError
from gateway import __version__

_W3C = TraceContextTextMapPropagator()
_TRACEPARENT = re.compile(r"00-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}")
_tracers: list[Tracer] = []
"""One while this process exports."""


@dataclass(slots=True)
class Step:
    traceparent: str | None
    """For the work that follows from this step."""
    span: Span | None = None

    def fail(self, cause: str) -> None:
        """`cause` is a word or a code: an error's text may hold personal details."""
        if self.span:
            self.span.set_attribute("error.type", cause)
            self.span.set_status(StatusCode.ERROR)


def valid(header: str | None) -> str | None:
    return header if header and _TRACEPARENT.fullmatch(header) else None


def same_trace(one: str | None, other: str | None) -> bool:
    return (one or "")[:35] == (other or "")[:35]


def step(
    name: str,
    parent: str | None,
    correlation_id: str,
    kind: SpanKind = SpanKind.INTERNAL,
    *,
    starts: bool = False,
) -> AbstractContextManager[Step]:
    """Without a parent it is traced only if it `starts` a trace."""
    if not _tracers or not (parent or starts):
        return nullcontext(Step(parent))
    return _traced(name, parent, correlation_id, kind)


@contextmanager
def _traced(name: str, parent: str | None, correlation_id: str, kind: SpanKind) -> Iterator[Step]:
    context = _W3C.extract({"traceparent": parent or ""})
    span = _tracers[0].start_span(name, context, kind, {"correlation_id": correlation_id})
    carrier: dict[str, str] = {}
    _W3C.inject(carrier, set_span_in_context(span))
    own = Step(carrier.get("traceparent", parent), span)
    try:
        yield own
    except Exception as error:
        own.fail(type(error).__name__)
        raise
    finally:
        span.end()


def _variable(name: str) -> str | None:
    """The SDK reads its variables from the process itself."""
    return os.getenv(f"OTEL_EXPORTER_OTLP_TRACES_{name}") or os.getenv(f"OTEL_EXPORTER_OTLP_{name}")


@asynccontextmanager
async def exporting() -> AsyncIterator[None]:
    """Leaving sends the spans that are still in hand."""
    if not _variable("ENDPOINT") or os.getenv("OTEL_TRACES_EXPORTER") == "none":
        yield
        return
    if _variable("PROTOCOL") not in (None, "http/protobuf"):
        raise SettingsError("OTEL_EXPORTER_OTLP_PROTOCOL: traces go by http/protobuf only")
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    ours = Resource.create({"service.name": "marktpoort", "service.version": __version__})
    provider = TracerProvider(resource=ours.merge(OTELResourceDetector().detect()))
    provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    _tracers.append(tracer := provider.get_tracer("marktpoort", __version__))
    try:
        yield
    finally:
        _tracers.remove(tracer)
        await asyncio.to_thread(provider.shutdown)
