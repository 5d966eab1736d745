"use strict";
const EVERY = 3000;

async function refresh() {
  let answered = false;
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const fresh = page.querySelector("main");
    answered = fresh !== null;
    // Replacing the page would take a selection or the keyboard's place away from the reader.
    const inUse = String(getSelection()) || document.querySelector("main :focus-visible");
    if (answered && !inUse) document.querySelector("main").replaceWith(fresh);
  } catch {
    answered = false;
  }
  document.getElementById("stale").hidden = answered;
  setTimeout(refresh, EVERY);
}

setTimeout(refresh, EVERY);
