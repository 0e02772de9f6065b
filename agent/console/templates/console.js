// Keeps the page current and sends the operator's commands. The server draws everything and has
// escaped it; this script builds no markup.

const REFRESH_MS = 1500, PATIENCE_MS = 10_000, COMMAND_MS = 45_000, OUTCOME_MS = 8000;
const $ = (selector, within = document) => within.querySelector(selector);

// Unlike a cookie, local storage belongs to this port alone and is never sent unasked.
function takeTokenFromAddress() {
  const given = /^#token=([!-~]+)$/.exec(location.hash);
  if (!given) return;
  localStorage.setItem("token", given[1]);
  history.replaceState(null, "", location.pathname + location.search);
}

async function request(url, { accept = "application/json", ms = PATIENCE_MS, ...options } = {}) {
  const token = localStorage.getItem("token");
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const headers = { Accept: accept, "Time-Zone": zone, ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(ms), ...options });
  if (response.status !== 401 || !token) return response;
  if (localStorage.getItem("token") === token) localStorage.removeItem("token");
  tell("That is not this console's token.");
  return request(url, { accept, ms, ...options });
}

function signIn() {
  const dialog = $("#sign-in"), field = $("#token");
  dialog.returnValue = field.value = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.returnValue) localStorage.setItem("token", field.value.trim());
      resolve(Boolean(dialog.returnValue));
    };
  });
}

// Only what differs is replaced, so focus, selection and typing survive a refresh.
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const alike = shown.cloneNode().isEqualNode(fresh.cloneNode());
  if (!alike || shown.childNodes.length !== fresh.childNodes.length) return shown.replaceWith(fresh);
  const parts = [...fresh.childNodes];
  [...shown.childNodes].forEach((part, index) => patch(part, parts[index]));
}

let heard = new Date(), asked = 0, drawn = 0;
async function refresh() {
  const turn = ++asked;
  try {
    const response = await request(location.href, { accept: "text/html" });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (response.status === 429 || !$("#stale", fresh)) throw new Error("not one of our pages");
    if (turn < drawn || drag) return;
    for (const part of ["title", ".bar", "main"]) patch($(part), $(part, fresh));
    [heard, drawn, $("#stale").hidden] = [new Date(), turn, true];
  } catch {
    const since = heard.toLocaleTimeString();
    $("#stale").textContent = `No answer from the agent since ${since}. This page may be out of date.`;
    $("#stale").hidden = false;
  }
}

let fading;
function tell(text) {
  Object.assign($("#outcome"), { textContent: text, hidden: false });
  clearTimeout(fading);
  fading = setTimeout(() => ($("#outcome").hidden = true), OUTCOME_MS);
}

async function command(button) {
  const { command, question, done } = button.dataset;
  if (question && !confirm(question)) return;
  const incident = button.closest("[data-incident]")?.dataset.incident;
  const duration = command === "shelve" ? $("#duration").value : undefined;
  const body = JSON.stringify({ command, incident, duration, ...Object.fromEntries(new FormData(button.form ?? undefined)) });
  let response;
  do response = await request("/api/commands", { method: "POST", body, ms: COMMAND_MS });
  while (response.status === 401 && (await signIn()));
  button.closest("dialog")?.close();
  tell(response.ok ? done : `Not done: ${(await response.json()).error}.`);
  await refresh();
}

// A plain link could not show the token.
async function save(link) {
  const response = await request(link.href);
  if (!response.ok) return tell(`Not saved: ${(await response.json()).error}.`);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: link.download }).click();
  setTimeout(() => URL.revokeObjectURL(href), COMMAND_MS);
}

document.addEventListener("click", (click) => {
  const target = click.target.closest("[data-command], [data-answer], [data-sign-in], a[download]");
  if (!target) return;
  click.preventDefault();
  if (target.dataset.answer) return $(target.dataset.answer).showModal();
  const job = target.download ? save(target) : target.dataset.command ? command(target) : signIn().then(refresh);
  job.catch(() => tell("The agent did not answer. Check the page before you try again."));
});

takeTokenFromAddress();
addEventListener("hashchange", takeTokenFromAddress);
for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
