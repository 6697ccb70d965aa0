import { Client } from 'perdure/client';

const find = (selector) => document.querySelector(selector);
const id = new URLSearchParams(location.search).get('task');
let awaitedTurn;

function report({ message }) {
  find('[role=status]').textContent = message;
}

async function post(path, body = {}) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(path, { method: 'POST', headers, body: JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

function show({ from, text, awaits }) {
  find('ol').append(Object.assign(document.createElement('li'), { textContent: `${from}: ${text}` }));
  awaitedTurn = awaits;
  find('#review').hidden = awaits === undefined;
}

// A watch gives every event from the first, once, so a reload or a lost connection needs no code here.
async function follow(task) {
  const { url, token } = await post(`${task}/token`);
  for await (const change of new Client({ url, apiKey: token }).handle(id).watch()) {
    if (change.type === 'event' && change.event.type === 'statePublished') show(change.event.state);
    if (change.type === 'end') report(change.run.failure ?? { message: 'Done.' });
  }
}

find('form').onsubmit = (event) => {
  event.preventDefault();
  const open = (task) => location.assign(`?${new URLSearchParams({ task: task.id })}`);
  post('/tasks', { request: find('input').value }).then(open, report);
};

if (id) {
  const task = `/tasks/${encodeURIComponent(id)}`;
  const review = (approved) => post(`${task}/review`, { turn: awaitedTurn, approved }).catch(report);
  find('#approve').onclick = () => review(true);
  find('#decline').onclick = () => review(false);
  follow(task).catch(report);
}
