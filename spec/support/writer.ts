/** Calls `write` again and again for as long as `work` takes, and returns how often. */
export async function beside(write: (turn: number) => Promise<unknown>, work: () => Promise<unknown>) {
  let isWorking = true;
  const writing = async () => {
    let turn = 0;
    while (isWorking) await write(turn++);
    return turn;
  };
  const working = work().finally(() => {
    isWorking = false;
  });
  return (await Promise.all([writing(), working]))[0];
}
