import shutil
from pathlib import Path

import pytest
from distributed import Security

import riskdb
from riskdb.errors import RiskdbError
from tests import books
from tests.services import dask_cluster


def test_dask_over_tls_and_a_worker_with_other_code(firm, tmp_path):
    made = Security.temporary()
    (cert := tmp_path / "cert.pem").write_text(made.tls_ca_file)
    (key := tmp_path / "key.pem").write_text(made.tls_client_key)
    options = "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    tls = {"dask_tls_ca": cert, "dask_tls_cert": cert, "dask_tls_key": key}
    # In this version, the module of the run's tasks is gone.
    other = shutil.copytree(
        Path(riskdb.__file__).parent, tmp_path / "other/riskdb", ignore=shutil.ignore_patterns("__p*")
    )
    (other / "engine/daily/var.py").unlink()
    firm.load(**books.simple())
    with dask_cluster(other.parent, 1, options, PYTHONPATH=str(other.parent)) as address:
        with pytest.raises(RiskdbError, match="must each name a file"):
            firm.run(dask_scheduler=address, dask_tls_ca=cert)
        with pytest.raises(RiskdbError, match="Install the same version on all"):
            firm.run(dask_scheduler=address, **tls)
    assert address.startswith("tls://") and not firm.rows("TABLE estimates")
    with dask_cluster(tmp_path, 1, options) as address:
        assert firm.run(dask_scheduler=address, **tls).portfolios == 3
