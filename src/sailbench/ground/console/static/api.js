// Talking to the ground. The page asks for news when it is ready for more, so nothing queues up for it.

const token = new URLSearchParams(location.search).get("token") ?? "";
const RETRY_MS = 1000;
const MOST_TRIES = 3;
const PATIENCE_MS = 15000; // the ground answers within two seconds, news or none

export const uniqueName = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
const refusal = (text, status) => Object.assign(new Error(text), { status });

export async function request(path, options = {}, more = {}) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json", ...more };
  let response;
  try {
    response = await fetch(`api/${path}`, { ...options, headers });
  } catch {
    throw refusal("The bench does not answer.", 0);
  }
  if (!response.ok) throw refusal((await response.text()) || response.statusText, response.status);
  return response;
}

export const get = async (path, query = {}, options = {}) =>
  (await request(`${path}?${new URLSearchParams(query)}`, options)).json();

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const unanswered = new Map(); // by request, the key that it was sent with

/**
 * The bench acts once on each key, and answers a repeat as it did at first. So when a reply is lost the request
 * can be sent again, here or later by the user, whether or not it arrived.
 */
export async function post(path, fields) {
  const body = JSON.stringify(fields);
  const key = unanswered.get(path)?.body === body ? unanswered.get(path).key : uniqueName();
  unanswered.delete(path);
  for (let tries = 1; ; tries++) {
    try {
      const options = { method: "POST", body, signal: AbortSignal.timeout(PATIENCE_MS) };
      return await (await request(path, options, { "Idempotency-Key": key })).json();
    } catch (error) {
      if (error.status) throw error;
    }
    if (tries === MOST_TRIES) break;
    await pause(RETRY_MS / 2);
  }
  unanswered.set(path, { body, key });
  throw refusal("No reply came, so the bench may or may not have taken it. Trying again will not do it twice.", 0);
}

/**
 * Shows each new state until the flight has ended. The ground holds a request until it has news, so no timer
 * is involved, and a tab in the background keeps up. A browser opens only six connections to one server, so
 * this is the one request that a page leaves waiting.
 */
export async function followState(query, show, lost) {
  for (let state = { revision: -1 }; !state.ended;) {
    try {
      state = await get(
        "state",
        { ...query(), after: state.revision },
        { signal: AbortSignal.timeout(PATIENCE_MS) },
      );
    } catch (error) {
      state = { revision: -1 };
      lost(error);
      await pause(RETRY_MS);
      continue;
    }
    show(state);
  }
}
