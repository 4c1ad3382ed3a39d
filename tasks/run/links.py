"""Addresses in Prefect's UI, for the report to link to."""

import json
import os
import re
from urllib.parse import quote, urljoin, urlsplit

import httpx
from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings

from tasks import PRIVATE_SERVER
from tasks.run.ownership import marked_ids
from tasks.store.identity import Identity
from tasks.store.workspace import Workspace


def review_form(workspace: Workspace, identity: Identity) -> str:
    """The form of this workspace's ``review`` deployment. Empty without one, or without a UI that lasts."""
    ui_url = get_current_settings().ui_url
    if not ui_url or os.environ.get(PRIVATE_SERVER):
        return ""
    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(f"review/{workspace.settings.named('review')}")
        except ObjectNotFound:
            return ""
        api_url = str(client.api_url)
    same_path = os.path.realpath(deployment.parameters.get("workspace", "")) == str(workspace.root)
    if not same_path or not marked_ids(deployment.tags) <= set(identity.ids):
        return ""
    ui_url = re.sub(r"//[^/]*@", "//", ui_url).rstrip("/")
    form = f"{_default_ui(ui_url, api_url)}/deployments/deployment/{deployment.id}/run"
    # A link's parameters take the place of all the deployment's own, so it must hold those too.
    return f"{form}?parameters={quote(json.dumps(deployment.parameters), safe='')}"


def _default_ui(ui_url: str, api_url: str) -> str:
    """Prefect 3.9 sends only its front page on to its default UI, V2. Any other path opens the old one, V1.

    The server is asked where the API is, since the browser's address may not lead to it from here.
    """
    try:
        answer = httpx.get(urljoin(api_url, f"{urlsplit(ui_url).path}/ui-settings"), timeout=5).json()
        return urljoin(ui_url, answer[f"{answer['default_ui']}_base_url"] or "").rstrip("/")
    except (httpx.HTTPError, ValueError, LookupError, TypeError):
        return ui_url
