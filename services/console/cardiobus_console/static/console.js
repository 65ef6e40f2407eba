// Pages work without script. This keeps them fresh and adds a few conveniences.

const REFRESH_MS = 3000;
const PATIENCE_MS = 15000;
const CONFIRMATION_MS = 10000;
const status = document.getElementById("pulse");
// What the server last sent for each live region; the region itself changes as people use it.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let etag = "";
let freshAt = new Date();
let pointerDown = false;

function inUse(region) {
  const active = document.activeElement;
  const selection = getSelection();
  return (
    pointerDown ||
    (region.contains(active) && active.matches("input, select, textarea")) ||
    (!selection.isCollapsed && region.contains(selection.anchorNode)) ||
    [...region.querySelectorAll("input[type=text]")].some((input) => input.value !== input.defaultValue)
  );
}

// Focus goes back only to a control that does the very same thing, never to another patient's row.
function purpose(control) {
  const form = control.form ? [control.form.getAttribute("action"), ...new FormData(control.form).values()] : [];
  return JSON.stringify([control.href, control.closest("[id]").id, control.textContent, form]);
}

function replace(region, html) {
  const focused = region.contains(document.activeElement) && purpose(document.activeElement);
  const open = [...region.querySelectorAll("details[open][id]")].map((details) => details.id);
  region.innerHTML = html;
  open.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  const controls = [...region.querySelectorAll("a, button, summary")];
  if (focused) controls.find((control) => purpose(control) === focused)?.focus({ preventScroll: true });
}

// Returns whether every region is now up to date.
function apply(page) {
  let complete = true;
  for (const [id, before] of sent) {
    const html = page.getElementById(id)?.innerHTML ?? before;
    const region = document.getElementById(id);
    if (html === before) continue;
    if (inUse(region)) {
      complete = false;
    } else {
      replace(region, html);
      sent.set(id, html);
    }
  }
  return complete;
}

async function refresh() {
  const response = await fetch(location.href, {
    headers: { Accept: "text/html", "If-None-Match": etag, "X-Background": "1" },
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  // The session has ended: take the patients off the screen.
  if (response.redirected || response.status === 401) return location.reload();
  if (response.status === 304) return true;
  if (!response.ok) throw new Error(response.statusText);
  const complete = apply(new DOMParser().parseFromString(await response.text(), "text/html"));
  etag = complete ? (response.headers.get("ETag") ?? "") : "";
  return complete;
}

function report(words, stale = false) {
  if (status.textContent !== words) status.textContent = words;
  status.classList.toggle("stale", stale);
}

async function stayFresh() {
  const began = performance.now();
  try {
    if (!document.hidden) {
      report((await refresh()) ? "Live" : "Paused while you edit");
      freshAt = new Date();
    }
  } catch {
    report(`No connection. Showing ${freshAt.toLocaleTimeString()}`, true);
  }
  // A costly page, or a busy server, is asked less often: devices come first.
  const rest = Math.min(5 * (performance.now() - began), PATIENCE_MS);
  setTimeout(stayFresh, Math.max(REFRESH_MS, rest));
}

if (document.querySelector("main [data-live]:not(#sources)")) {
  report("Live");
  setTimeout(stayFresh, REFRESH_MS);
}

// A confirmation is about a moment. It must not outlast it on a live page, or come back with a reload.
const confirmation = document.getElementById("confirmation");
if (confirmation) {
  const address = new URL(location);
  address.searchParams.delete("done");
  history.replaceState(null, "", address);
  setTimeout(() => confirmation.remove(), CONFIRMATION_MS);
}

// Not while the arrow keys move through a closed list, where each step counts as a change.
let browsing = false;
for (const form of document.querySelectorAll("form[data-at-once]")) {
  form.addEventListener("pointerdown", () => (browsing = false));
  form.addEventListener("keydown", (event) => (browsing = event.key !== "Enter"));
  form.addEventListener("keyup", (event) => event.key === "Enter" && form.requestSubmit());
  form.addEventListener("change", () => browsing || form.requestSubmit());
}

addEventListener("pointerdown", () => (pointerDown = true));
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (pointerDown = false));

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select, textarea")) return;
  event.preventDefault();
  document.getElementById("search").focus();
});

addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  const question = form.dataset.confirm;
  // A double click must not make two orders.
  if (form.dataset.sent || (question && !confirm(question))) return event.preventDefault();
  form.dataset.sent = "yes";
  setTimeout(() => delete form.dataset.sent, REFRESH_MS);
});
