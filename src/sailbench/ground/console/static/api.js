// Talking to the ground. The page asks for news when it is ready for more, so nothing queues up for it.

const token = new URLSearchParams(location.search).get("token") ?? "";
const RETRY_MS = 1000;
const PATIENCE_MS = 15000; // the ground answers within two seconds, news or none

const refusal = (text, status) => Object.assign(new Error(text), { status });

export async function request(path, options = {}) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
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
export const post = async (path, body) =>
  (await request(path, { method: "POST", body: JSON.stringify(body) })).json();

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
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      continue;
    }
    show(state);
  }
}
