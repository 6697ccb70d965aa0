import { useTitle } from '../location.js';
import { Problem } from '../parts/messages.js';

export function SignIn({ refused, onSignIn }: { refused: boolean; onSignIn(key: string): void }) {
  useTitle('Sign in');
  const submit = (event: SubmitEvent & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    onSignIn(String(new FormData(event.currentTarget).get('key')).trim());
  };
  return (
    <main class="sign-in">
      <form class="card" onSubmit={submit}>
        <h1>Sign in to Perdure</h1>
        <Problem error={refused ? 'The server does not accept that key.' : undefined} />
        <label>
          API key
          <input name="key" type="password" pattern="\s*[!-~]+\s*" autocomplete="current-password" required />
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
      </form>
    </main>
  );
}
