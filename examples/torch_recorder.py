"""The leverage of a small network that learns the majority of five bits, one answer an update."""

import torch

import leveraged as lv

bits = (torch.arange(32)[:, None] >> torch.arange(5) & 1).float()
answers = (bits.sum(1) > 2).long()
recorder = lv.Recorder()

for seed in range(20):
    torch.manual_seed(seed)
    network = torch.nn.Sequential(torch.nn.Linear(5, 16), torch.nn.Tanh(), torch.nn.Linear(16, 2))
    optimizer = torch.optim.SGD(network.parameters(), lr=0.05)
    inputs, order = 2 * bits - 1, torch.randperm(32)

    recorder.start(answers.numpy())
    recorder.record(network(inputs).softmax(1).detach().numpy())
    for step in range(32):
        seen = order[: step + 1]
        for _ in range(5):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(network(inputs[seen]), answers[seen]).backward()
            optimizer.step()
        recorder.record(network(inputs).softmax(1).detach().numpy(), fed=[int(order[step])])

print(recorder.ledger())
