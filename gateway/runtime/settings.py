"""The settings that every process needs."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, FilePath, SecretStr, StringConstraints, model_validator

from adapters.oauth import OAuthSignIn
from contracts.settings import Settings

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_EXTENSIONS = r"^[A-Za-z]+=[\w.:/@-]+(,[A-Za-z]+=[\w.:/@-]+)*$"


class RuntimeSettings(Settings):
    database_url: SecretStr = Field(description="PostgreSQL, as `postgresql://…`")
    database_pool: int = Field(20, ge=4, description="Database connections for each process")
    secret_key: SecretStr = Field(
        min_length=32,
        description="32 or more characters, which encrypt stored secrets and seal the audit trail",
    )
    bus: Literal["kafka", "direct"] = Field("kafka", description="`direct` needs no Kafka")
    kafka: str | None = Field(None, description="Kafka's bootstrap servers, with commas")
    topic_prefix: Annotated[str, StringConstraints(pattern=r"^[\w.-]{1,100}$")] = Field(
        "marktpoort", description="The start of the names of topics and consumer groups"
    )
    host: str = Field("127.0.0.1", description="The address on which it listens")
    port: int = Field(8000, ge=0, le=65535, description="The port on which it listens")
    metrics_port: int | None = Field(
        None, ge=1, le=65535, description="A second port, where `/metrics` needs no key"
    )
    url: str | None = Field(
        None, description="Where people and portals reach it; else host and port"
    )
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = Field(
        "INFO", description="The least that is logged"
    )

    @property
    def public_url(self) -> str:
        return (self.url or f"http://{self.host}:{self.port}").rstrip("/")

    @property
    def is_published(self) -> bool:
        """People reach it from other machines, so a proxy stands before its port."""
        return bool(self.url) and urlsplit(self.url).hostname not in _LOOPBACK

    @model_validator(mode="after")
    def _kafka_is_named(self) -> Self:
        if self.bus == "kafka" and not self.kafka:
            raise ValueError("set MARKTPOORT_KAFKA, or MARKTPOORT_BUS=direct to do without Kafka")
        return self


class KafkaSettings(OAuthSignIn, Settings):
    prefix = "MARKTPOORT_KAFKA_"

    partitions: int = Field(6, ge=1, description="For the topics that the gateway creates")
    replication: int = Field(3, ge=1, description="For the topics that the gateway creates")
    retention_days: int = Field(14, ge=1, description="For the topics that the gateway creates")
    tls: bool = Field(False, description="Whether to connect over TLS")
    ca: FilePath | None = Field(None, description="Trusted instead of the system's authorities")
    certificate: FilePath | None = Field(None, description="The client certificate, as PEM")
    key: FilePath | None = Field(None, description="The client certificate's key, as PEM")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None = (
        Field(None, description="How to sign in")
    )
    username: str | None = Field(None, description="For SASL")
    password: SecretStr | None = Field(None, description="For SASL")
    oauth_extensions: Annotated[str, StringConstraints(pattern=_EXTENSIONS)] | None = Field(
        None, description="SASL extensions for OAUTHBEARER, as `name=value,name=value`"
    )

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        sasl = (self.sasl_mechanism, self.username, self.password)
        if self.sasl_mechanism == "OAUTHBEARER":
            if not self.oauth_token_url or self.username or self.password:
                raise ValueError("OAUTHBEARER needs OAUTH_TOKEN_URL, and no USERNAME or PASSWORD")
        elif self.oauth_token_url or self.oauth_extensions:
            raise ValueError("OAuth needs SASL_MECHANISM=OAUTHBEARER")
        elif any(sasl) and not all(sasl):
            raise ValueError("SASL_MECHANISM, USERNAME and PASSWORD go together")
        if (self.ca or self.certificate or self.key) and not self.tls:
            raise ValueError("CA, CERTIFICATE and KEY need TLS=true")
        if self.key and not self.certificate:
            raise ValueError("KEY needs CERTIFICATE")
        return self
