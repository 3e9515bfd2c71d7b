# docker compose -f docker-compose.redis-stack.yml up --wait
services:
  redis:
    image: redis/redis-stack-server:7.4.0-v8
    ports:
      # The server has no password, so only this machine may reach it.
      - "127.0.0.1:6379:6379"
    environment:
      REDIS_ARGS: --appendonly yes
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 3s
      retries: 30

volumes:
  redis-data:
