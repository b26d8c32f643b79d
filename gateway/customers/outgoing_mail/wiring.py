from adapters import smtp
from adapters.calls import Outcome
from contracts.mail import Mail, MailSent
from contracts.phrases import Phrase
from gateway.runtime import audit
from gateway.runtime.deliveries import Delivery, Sender
from gateway.runtime.host import Consumer, Host
from gateway.runtime.transaction import Tx
from gateway.worklist.tasks import open_task


async def _report_refused(tx: Tx, sent: MailSent) -> None:
    title = Phrase("The mail server refused {refused}", refused=", ".join(sent.refused))
    await open_task(tx, "mail-refused", str(sent.id), title, subject=sent.subject)


def install(host: Host) -> None:
    settings = smtp.SmtpSettings.load(host.env)
    connections = smtp.Connections(settings)
    host.on_close(connections.close)

    async def send(delivery: Delivery) -> Outcome:
        mail = Mail.model_validate(delivery.payload)
        files = [await audit.original(host.db.pool, original) for original in mail.attachments]
        now = await host.db.now()
        return await smtp.send(connections, delivery.id, mail, delivery.subject, now, files)

    rate = settings.mails_per_minute / 60
    host.add(
        Sender("mail", send, concurrency=smtp.CONNECTIONS, rate_per_second=rate),
        Consumer("mail-refused", MailSent, _report_refused, lambda sent: bool(sent.refused)),
    )
