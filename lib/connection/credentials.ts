/** A `credentialsProvider` of node-redis. One that streams has `subscribe`. */
export interface CredentialsProvider {
  readonly type: string;
  subscribe?(listener: unknown): Promise<[credentials: unknown, subscription: { dispose(): void }]>;
  onReAuthenticationError?(error: unknown): void;
}

/**
 * The same provider, for a socket that ends with `signal`. node-redis keeps its subscription when a socket is lost
 * for good, and would report a failure to log in again at each later change of the credentials.
 */
export function credentialsUntil(signal: AbortSignal, provider?: CredentialsProvider): CredentialsProvider | undefined {
  const subscribe = provider?.subscribe?.bind(provider);
  if (!provider || !subscribe) return provider;
  return {
    type: provider.type,
    onReAuthenticationError: (error) => provider.onReAuthenticationError?.(error),
    async subscribe(listener) {
      const [credentials, subscription] = await subscribe(listener);
      if (signal.aborted) subscription.dispose();
      else signal.addEventListener("abort", () => subscription.dispose());
      return [credentials, { dispose() {} }];
    },
  };
}
