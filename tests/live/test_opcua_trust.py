"""A server's chain of certificates (Part 4, 6.1.3 and Part 6, 6.2.6)."""

import shutil

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key

from adapters.errors import Unavailable
from adapters.sources.base import Binding
from adapters.sources.opcua import OpcUaSource
from adapters.sources.opcua_session import Server
from adapters.sources.opcua_trust import Identity, Trust, read_certificate
from tests.support import servers
from tests.support.certificates import Authority
from tests.support.peers import Recorder, running, until


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chains")
    root = Authority(folder, "root")
    site = Authority(folder, "site", root)
    for name, days in (("dcs", 30), ("old", -1), ("stolen", 30)):
        site.issue(name, days)
    (folder / "site.crl").write_bytes(site.revocation_list(folder / "stolen.pem"))
    (folder / "root.crl").write_bytes(root.revocation_list(site.path))
    lapsed = Authority(folder, "lapsed", days=-1)
    Authority(folder, "under_lapsed", lapsed).issue("orphan")
    Authority(folder, "too_deep", Authority(folder, "flat", path_length=0)).issue("deep")
    shutil.copy(Authority(folder / "other", "site").path, folder / "namesake.pem")
    # A server's own key, used as if it were an authority's.
    impostor = Authority(folder / "other", "plc", site)
    impostor.key = load_pem_private_key((folder / "dcs.key").read_bytes(), None)
    impostor.name = read_certificate(folder / "dcs.pem").subject
    shutil.copy(impostor.issue("forged")[0], folder)
    (folder / "bundle.pem").write_bytes(lapsed.path.read_bytes() + root.path.read_bytes())
    return folder


def trusting(files, names, folder):
    folder.mkdir()
    for name in names.split():
        shutil.copy(files / (name if "." in name else f"{name}.pem"), folder)
    return Trust.folder(folder)


@pytest.mark.parametrize(
    ("sent", "trusted", "objection"),
    [
        ("dcs site", "root", None),
        ("dcs root site", "root site.crl", None),
        ("dcs", "root site namesake", None),
        ("dcs", "site", None),
        ("dcs", "dcs", None),
        ("dcs site", "bundle", None),
        ("dcs", "root", "the issuer 'CN=site' is neither there nor sent"),
        ("dcs site root", "flat", "its root is 'CN=root'"),
        ("dcs", "namesake", "the key of 'CN=site' did not sign 'CN=dcs'"),
        ("old site", "root", "expired on"),
        ("stolen site", "root site.crl", "has been revoked"),
        ("dcs site", "root root.crl", "'CN=site', which has been revoked"),
        ("orphan", "lapsed under_lapsed", "'CN=lapsed', which expired on"),
        ("forged dcs site", "root", "'CN=dcs', which is not an authority"),
        ("deep too_deep", "flat", "path length"),
    ],
)
def test_a_chain_is_judged_by_all_its_members(files, tmp_path, sent, trusted, objection):
    own, *issuers = (read_certificate(files / f"{name}.pem") for name in sent.split())
    said = trusting(files, trusted, tmp_path / "trusted").objection(own, issuers)
    assert objection in said if objection else said is None


async def test_node_opcua_sends_its_issuers(files, tmp_path):
    server = servers.NodeOpcUa(tmp_path / "server", [{"name": "flow", "value": 7}])
    key = server.certificate.parents[1] / "private" / "private_key.pem"
    chain = [files / "dcs.pem", files / "site.pem"]
    for path, parts in ((server.certificate, chain), (key, [files / "dcs.key"])):
        path.parent.mkdir(parents=True)
        path.write_bytes(b"".join(part.read_bytes() for part in parts))
    pinned = tmp_path / "chain.der"
    pinned.write_bytes(b"".join(read_certificate(p).public_bytes(Encoding.DER) for p in chain))
    pinned.write_bytes(pinned.read_bytes() + b"\0\0")  # padding does not spoil what precedes it
    ours, flow = Identity.kept_in(tmp_path / "ours"), [Binding("flow", "nsu=urn:plant;s=flow")]

    def source(trust):
        secured = Server(server.endpoint, "sign_and_encrypt", identity=ours, trust=trust)
        return OpcUaSource(secured, flow)

    with server:
        for trust in (trusting(files, "root", tmp_path / "a"), Trust.pin(pinned)):
            async with running(source(trust)) as inlet:
                assert await until(lambda: inlet.values("flow")) == [7]
        with pytest.raises(Unavailable, match="'CN=site', which has been revoked"):
            await source(trusting(files, "root root.crl", tmp_path / "b")).run(Recorder())
