// Talking to the ground. The page asks for news when it is ready for more, so nothing queues up for it.

const token = new URLSearchParams(location.search).get("token") ?? "";
const RETRY_MS = 1000;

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

export async function get(path, query = {}, signal = undefined) {
  return (await request(`${path}?${new URLSearchParams(query)}`, { signal })).json();
}

export async function post(path, body) {
  return (await request(path, { method: "POST", body: JSON.stringify(body) })).json();
}

/**
 * Shows each new revision of `path` until the flight has ended. The ground holds a request until it has news,
 * so no timer is involved, and a tab in the background keeps up. `again()` asks at once, with a new query.
 */
export function follow(path, query, show, lost = () => {}) {
  let [after, waiting] = [-1, new AbortController()];
  const done = (async () => {
    for (;;) {
      let news;
      waiting = new AbortController();
      try {
        news = await get(path, { ...query(), after }, waiting.signal);
      } catch (error) {
        after = -1;
        if (waiting.signal.aborted) continue;
        lost(error);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
        continue;
      }
      after = news.revision;
      await show(news);
      if (news.ended) return;
      if (waiting.signal.aborted) after = -1;
    }
  })();
  return { done, again: () => waiting.abort() };
}
