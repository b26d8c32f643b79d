"""After Kafka lost records: stored state is sent again, and a person hears what cannot be."""

from contracts.catalogue import messages
from contracts.phrases import Phrase, joined
from gateway.runtime import topic_losses
from gateway.runtime.host import Host
from gateway.runtime.republishing import republish
from gateway.worklist.tasks import open_task

KIND = "lost-topics"


async def refill(host: Host) -> None:
    if not (losses := await topic_losses.unfilled(host.db.pool)):
        return
    refilled = await republish(host, losses)
    # Only Kafka knew what came last on these, so any of them may have lost records unseen.
    inputs = {kind.topic.subject for kind in messages() if kind.topic.is_input}
    advice = {
        Phrase("Ask the systems that produce to these to send their latest messages again"): inputs,
        Phrase("Systems that read these may have missed messages"): losses.keys() - inputs,
        Phrase("The present state of these was sent again"): refilled.keys(),
    }
    lines: list[str] = [
        Phrase("What the gateway had yet to handle of its own messages was sent again.")
    ]
    for text, subjects in advice.items():
        if named := sorted(subjects):
            lines.append(Phrase("{text}: {named}.", text=text, named=", ".join(named)))
    lines.append(Phrase("Make a backup now: the topics cannot bring an older one up to date."))
    async with host.db.transaction() as tx:
        key = max(losses.values()).isoformat()
        await open_task(
            tx, KIND, key, Phrase("Kafka has lost messages"), detail=joined("\n", lines)
        )
        await topic_losses.note_refilled(tx, losses)
