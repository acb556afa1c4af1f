// Talks to the daemon, and asks for the token when that wants it.

let loggingIn = null;

const posting = body => ({ method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

/** Takes the options of fetch. */
export async function send(path, options) {
  let response;
  try {
    response = await fetch(`api/${path}`, options);
  } catch {
    throw new Error("The camera does not answer.");
  }
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw Object.assign(new Error(answer?.message ?? response.statusText), { code: answer?.code });
}

/** A GET or, with a body, a POST. Its error has the daemon's sentence and code. */
export async function ask(path, body, signal) {
  try {
    return await send(path, { signal, ...(body && posting(body)) });
  } catch (error) {
    if (error.code !== "token") throw error;
    await (loggingIn ??= logIn().finally(() => (loggingIn = null)));
    return ask(path, body, signal);
  }
}

function logIn() {
  const dialog = document.querySelector("#login"), form = dialog.querySelector("form");
  dialog.onclose = () => dialog.showModal();
  dialog.showModal();
  return new Promise(resolve => {
    form.onsubmit = async event => {
      event.preventDefault();
      try {
        await send("login", posting({ token: form.token.value.trim() }));
        dialog.onclose = null;
        dialog.close();
        form.reset();
        resolve();
      } catch (error) {
        form.querySelector(".alert").textContent = error.message;
      }
    };
  });
}

/** Calls `step` until the signal aborts, but not while the tab is hidden. */
export async function repeat(step, pause, signal) {
  while (!signal?.aborted) {
    const longer = document.hidden ? 500 : await step();
    await new Promise(resolve => setTimeout(resolve, longer ?? pause));
  }
}
